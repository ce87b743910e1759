#include <gmock/gmock.h>
#include <sys/wait.h>

#include <algorithm>
#include <cstdlib>
#include <nlohmann/json.hpp>

#include "api/scratch_folder.hpp"

namespace gnmpc {
namespace {

using Json = nlohmann::json;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

struct Outcome {
  int exit_code;
  std::string out;
  std::string err;

  [[nodiscard]] Json json() const { return Json::parse(out); }
};

// Runs shell commands in a folder of their own, which holds scalar.toml and integrator.toml.
class CommandLine : public testing::Test {
 protected:
  CommandLine() {
    std::filesystem::copy(GNMPC_SOURCE_DIR "/tests/api/integrator.toml", folder / "integrator.toml");
    std::filesystem::copy(GNMPC_SOURCE_DIR "/examples/scalar.toml", folder / "scalar.toml");
    std::filesystem::create_symlink(GNMPC_PROGRAM, folder / "gnmpc");
  }

  Outcome shell(const std::string& script) {
    const std::string command =
        "cd '" + (folder / "").string() + "' && PATH=\"$PWD:$PATH\" && (" + script + ") > out 2> err";
    const int status = std::system(command.c_str());
    return {WEXITSTATUS(status), folder.read("out"), folder.read("err")};
  }

  Json json_of(const std::string& command) {
    const Outcome outcome = shell(command + " --json");
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
    return outcome.json();
  }

  void expect_error(const std::string& command, int exit_code, const std::string& words) {
    const Outcome outcome = shell(command);
    EXPECT_EQ(outcome.exit_code, exit_code) << command;
    EXPECT_EQ(outcome.out, "") << command;
    EXPECT_THAT(outcome.err, HasSubstr(words)) << command;
  }

  ScratchFolder folder;
};

void expect_keys(const Json& json, const std::vector<std::string>& keys) {
  for (const std::string& key : keys) EXPECT_TRUE(json.contains(key)) << key;
}

Json history_without_seconds(const Json& result) {
  Json history = result.at("history");
  for (Json& row : history) row.erase("seconds");
  return history;
}

// a = −θ²s, so at s = −2 and θ = −0.5: a = 0.5, a_s = −0.25, a_θ = −2 and a_θθ = 4.
TEST_F(CommandLine, SolveGivesTheActionAndItsDerivativesForListsThatStartWithAMinus) {
  const Json json = json_of("gnmpc solve scalar.toml --state -2 --parameters -.5 --sensitivities 2");
  expect_keys(json, {"cost", "iterations", "kkt_residual"});
  EXPECT_EQ(json["status"], "solved");
  EXPECT_EQ(json["action"].dump(), "[0.5]");
  EXPECT_EQ(json["d_state"].dump(), "[[-0.25]]");
  EXPECT_EQ(json["d_parameters"].dump(), "[[-2.0]]");
  EXPECT_EQ(json["d2_state"].at(0).at(0).at(0), 0.0);
  EXPECT_EQ(json["d2_parameters"].dump(), "[[[4.0]]]");
}

TEST_F(CommandLine, AFailedSolveExitsWithOneAndStillPrintsItsResult) {
  const Outcome one = shell("gnmpc solve integrator.toml --state 20 --json");
  EXPECT_EQ(one.exit_code, 1);
  EXPECT_EQ(one.json()["status"], "infeasible");

  folder.write("states.csv", "x\n0\n20\n");
  const Outcome table = shell("gnmpc solve integrator.toml --states states.csv --json");
  EXPECT_EQ(table.exit_code, 1);
  EXPECT_NEAR(table.json().at(0)["action"][0].get<double>(), 0.25, 1e-7);
  EXPECT_EQ(table.json().at(1)["status"], "infeasible");
}

// x = 0.25, 0.375, 0.4375 under u = (0.5 − x) / 2.
TEST_F(CommandLine, EvaluateGivesTheReturnItsDerivativesAndTheTrajectories) {
  const Json json = json_of(
      "gnmpc evaluate --set training.discount=1 integrator.toml --derivatives gauss-newton --trajectories "
      "t.csv");
  expect_keys(json, {"returns", "standard_error", "gradient", "gauss_newton", "failed_solves", "seconds"});
  EXPECT_NEAR(json["return"].get<double>(), -(0.0625 + 0.140625 + 0.19140625), 1e-7);
  EXPECT_EQ(json["solves"], 6);
  EXPECT_THAT(folder.read("t.csv"), testing::StartsWith("episode,step,x,u,reward\n0,0,0.25,"));
  EXPECT_EQ(json_of("gnmpc solve integrator.toml --states t.csv").size(), 6);
}

TEST_F(CommandLine, EvaluateWarnsOfFailedSolvesAndPrintsACommandThatReplaysOne) {
  const Outcome outcome = shell("gnmpc evaluate integrator.toml --set define.start=20 > text && cat text");
  EXPECT_EQ(outcome.exit_code, 0);
  EXPECT_THAT(outcome.err, HasSubstr("warning: "));
  EXPECT_THAT(outcome.out, HasSubstr("6 failed"));

  const Outcome replay = shell("grep -m 1 '^ *gnmpc solve' text | sh");
  EXPECT_EQ(replay.exit_code, 1);
  EXPECT_THAT(replay.out, HasSubstr("infeasible"));
}

TEST_F(CommandLine, TrainPrintsOneJsonValueAndItsProgressApart) {
  const Outcome outcome = shell("gnmpc train integrator.toml --json");
  const Json json = outcome.json();
  expect_keys(json, {"parameters", "failed_solves", "stop_reason"});
  expect_keys(json["validation"], {"before", "after", "standard_error"});
  ASSERT_EQ(json["history"].size(), 4);
  expect_keys(json["history"][3], {"iteration", "episodes", "return", "seconds", "parameters"});
  EXPECT_THAT(outcome.err, AllOf(HasSubstr("iteration 3/3"), HasSubstr(" left\n"), Not(HasSubstr("\r"))));

  EXPECT_EQ(json_of("gnmpc evaluate integrator.toml --parameters runs/integrator/parameters.toml")["return"],
            json["history"][json["chosen_row"].get<std::size_t>()]["return"]);
}

TEST_F(CommandLine, TrainSaysWhyItCannotGoOn) {
  const Outcome saturated = shell("gnmpc train integrator.toml --parameters 100");
  EXPECT_EQ(saturated.exit_code, 0);
  EXPECT_THAT(saturated.out, AllOf(HasSubstr("saturated"), Not(HasSubstr("onverge"))));

  const Outcome infeasible = shell("gnmpc train integrator.toml --set define.start=20 --json");
  EXPECT_EQ(infeasible.exit_code, 1);
  EXPECT_EQ(infeasible.json()["stop_reason"], "failed solves");
}

TEST_F(CommandLine, AnEarlierRunIsNeverOverwrittenUnasked) {
  const std::string train = "gnmpc train integrator.toml";
  EXPECT_EQ(json_of(train)["run_folder"], "runs/integrator");
  EXPECT_EQ(json_of(train)["run_folder"], "runs/integrator-2");
  EXPECT_EQ(json_of(train + " --resume")["run_folder"], "runs/integrator-2");

  const std::string history = folder.read("runs/integrator/history.csv");
  expect_error(train + " --out runs/integrator", 2, "--resume");
  EXPECT_EQ(folder.read("runs/integrator/history.csv"), history);
  EXPECT_EQ(
      json_of(train + " --out runs/integrator --overwrite --set training.iterations=1")["history"].size(), 2);
}

TEST_F(CommandLine, ASignalEndsTrainingCleanlyAndTheRunResumes) {
  for (const std::string signal : {"INT", "TERM"}) {
    const std::string train = "gnmpc train scalar.toml --json --set training.iterations=";
    const Outcome outcome =
        shell(train + "1000000 --out " + signal + " & until [ -e " + signal +
              "/history.csv ] || ! kill -0 $!; do sleep 0.01; done; kill -" + signal + " $!; wait $!");
    EXPECT_EQ(outcome.exit_code, 0);
    EXPECT_EQ(outcome.json()["stop_reason"], "interrupted");

    const std::string longer = train + std::to_string(outcome.json()["history"].size() + 1);
    EXPECT_EQ(history_without_seconds(shell(longer + " --resume --out " + signal).json()),
              history_without_seconds(shell(longer).json()));
  }
}

TEST_F(CommandLine, BadInputExitsWithTwoAndOneMessage) {
  expect_error("gnmpc", 2, "evaluate");
  expect_error("gnmpc trian scalar.toml", 2, "trian");
  expect_error("gnmpc train", 2, "FILE");
  expect_error("gnmpc train missing.toml --json", 2, "missing.toml");
  expect_error("gnmpc train scalar.toml --set training.methd=adam", 2, "method");
  expect_error("gnmpc train scalar.toml --out ''", 2, "empty");
  expect_error("gnmpc train scalar.toml --out scalar.toml/run", 2, "cannot create");
  expect_error("gnmpc train scalar.toml --resume --overwrite", 2, "--overwrite");
  expect_error("gnmpc evaluate scalar.toml --derivatives hessian", 2, "gauss-newton");
  expect_error("gnmpc evaluate scalar.toml --parameters 1,x", 2, "'x' is not a number");
  expect_error("gnmpc evaluate scalar.toml --trajectories nowhere/t.csv", 2, "cannot write nowhere/t.csv");
  expect_error("gnmpc solve scalar.toml --state 1 --threads -1", 2, "--threads");
  expect_error("gnmpc solve scalar.toml", 2, "--state");
  expect_error("gnmpc solve scalar.toml --state 1,2", 2, "1 value (s), not 2");
  EXPECT_FALSE(std::filesystem::exists(folder / "runs"));
  EXPECT_THAT(shell("gnmpc solve --help && gnmpc --version").out,
              AllOf(HasSubstr("--state"), HasSubstr("gnmpc 0.")));
}

TEST_F(CommandLine, AMissingCompilerExitsWithOneAndLeavesNoRun) {
  expect_error("CXX=no-such-compiler GNMPC_CACHE=$PWD/cache gnmpc train scalar.toml --out run", 1,
               "no-such-compiler");
  EXPECT_FALSE(std::filesystem::exists(folder / "run"));
}

TEST_F(CommandLine, OnlyTheFirstUseSaysThatItCompiles) {
  const std::string solve = "GNMPC_CACHE=$PWD/cache gnmpc solve scalar.toml --state 1";
  EXPECT_THAT(shell(solve).err, HasSubstr("ompiling"));
  EXPECT_EQ(shell(solve).err, "");
}

std::string on_ranks(int count) {
  return "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 "
         "'" GNMPC_MPIRUN "' -n " +
         std::to_string(count) + ' ';
}

TEST_F(CommandLine, RanksTrainAndResumeToTheSameBitsAndSpeakOnce) {
  if (std::string(GNMPC_MPIRUN).empty()) GTEST_SKIP() << "built without MPI";
  const std::string train = "gnmpc train scalar.toml --set training.iterations=";
  EXPECT_EQ(json_of(on_ranks(2) + train + "2")["run_folder"], "runs/scalar");
  EXPECT_FALSE(std::filesystem::exists(folder / "runs/scalar-2"));
  const Json resumed = json_of(on_ranks(3) + train + "4 --resume");
  const Json alone = json_of(train + "4");
  EXPECT_EQ(history_without_seconds(resumed), history_without_seconds(alone));
  EXPECT_EQ(resumed["validation"], alone["validation"]);

  // Only rank 0 meets this error, while the other waits for it.
  expect_error(on_ranks(2) + train + "2 --out runs/scalar", 2, "already holds a run");
}

TEST_F(CommandLine, RanksTrainToRequirementsWithTheSameBits) {
  if (std::string(GNMPC_MPIRUN).empty()) GTEST_SKIP() << "built without MPI";
  const std::string train =
      "gnmpc train scalar.toml --set training.method=auto --set training.max_episodes=300 --set "
      "'requirements.calm={rule=\"abs(a) <= 0.1\", steps=0.1}'";
  const Json alone = json_of(train);
  const Json shared = json_of(on_ranks(2) + train);
  EXPECT_GT(alone["requirements"]["calm"]["value"], 0);
  EXPECT_EQ(shared["requirements"], alone["requirements"]);
  EXPECT_EQ(history_without_seconds(shared), history_without_seconds(alone));
}

TEST_F(CommandLine, RanksOnOneHostCompileOnceAndGiveTheSameDerivatives) {
  if (std::string(GNMPC_MPIRUN).empty()) GTEST_SKIP() << "built without MPI";
  folder.write(
      "counting-c++",
      "#!/bin/sh\ncase \"$*\" in *-shared*) echo compiled >> compilations;; esac\nexec c++ \"$@\"\n");
  const std::string fresh = "chmod +x counting-c++; export GNMPC_CACHE=cache CXX=./counting-c++; ";
  const std::string evaluate =
      "gnmpc evaluate scalar.toml --set training.episodes=101 --derivatives gauss-newton";
  Json three = json_of(fresh + on_ranks(3) + evaluate);
  Json one = json_of(fresh + evaluate);
  EXPECT_EQ(folder.read("compilations"), "compiled\n");
  three.erase("seconds");
  one.erase("seconds");
  EXPECT_EQ(three, one);
}

TEST_F(CommandLine, RanksThatAreBoundToTooFewCoresAreNamed) {
  if (std::string(GNMPC_MPIRUN).empty()) GTEST_SKIP() << "built without MPI";
  if (std::stoi(shell("nproc").out) < 2) GTEST_SKIP() << "one core";
  const std::string evaluate = "gnmpc evaluate scalar.toml ";
  const std::string unbound = "OMPI_MCA_hwloc_base_binding_policy=none ";
  // mpirun's own binding differs between hosts.
  const std::string on_one_core = "taskset -c $(taskset -cp $$ | sed 's/.*[ ,-]//') " + evaluate;
  const Outcome bound = shell(unbound + on_ranks(2) + on_one_core + "--threads 2");
  EXPECT_EQ(bound.exit_code, 0);
  EXPECT_THAT(bound.err, testing::ContainsRegex("rank 0 is bound to 1 of .* 2 threads .*--bind-to none"));
  EXPECT_THAT(bound.err, HasSubstr("2 of the 2 ranks"));
  EXPECT_THAT(shell(unbound + on_ranks(1) + on_one_core).err, HasSubstr("its share of them"));
  for (const std::string& sound : {unbound + on_ranks(2) + on_one_core + "--threads 1",
                                   unbound + on_ranks(2) + evaluate + "--threads 2", on_one_core})
    EXPECT_THAT(shell(sound).err, Not(HasSubstr("warning"))) << sound;
}

TEST_F(CommandLine, ProcessesThatDoNotSeeEachOtherSaySo) {
  EXPECT_THAT(shell("SLURM_STEP_NUM_TASKS=4 gnmpc evaluate scalar.toml").err,
              HasSubstr("warning: srun started 4 processes without MPI"));
  if (std::string(GNMPC_MPIRUN).empty()) GTEST_SKIP() << "built without MPI";
  // As MPICH's launcher leaves it, whose processes Open MPI does not join.
  const Outcome alone = shell("PMI_SIZE=3 gnmpc train scalar.toml --set training.iterations=1");
  EXPECT_EQ(alone.exit_code, 0);
  EXPECT_THAT(alone.err,
              HasSubstr("warning: the launcher started 3 processes, but gnmpc's MPI library sees 1"));
}

TEST_F(CommandLine, ARankThatDiesEndsTheJobAndLeavesItsCheckpointWhole) {
  if (std::string(GNMPC_MPIRUN).empty()) GTEST_SKIP() << "built without MPI";
  const std::string train = "gnmpc train scalar.toml --set training.episodes=64 --set training.iterations=";
  folder.write("rank", "echo $$ > pid$OMPI_COMM_WORLD_RANK\nexec " + train + "100000 --out run\n");
  const Outcome killed =
      shell(on_ranks(2) +
            "sh rank & for i in $(seq 3000); do [ -f run/checkpoint.json ] && break; sleep 0.05; done; "
            "kill -9 $(cat pid1); wait $!");
  EXPECT_NE(killed.exit_code, 0);
  const std::string rows = folder.read("run/history.csv");
  const std::string more = std::to_string(std::count(rows.begin(), rows.end(), '\n') + 2);
  const Json resumed = json_of(train + more + " --out run --resume");
  EXPECT_EQ(history_without_seconds(resumed), history_without_seconds(json_of(train + more)));
}

}  // namespace
}  // namespace gnmpc
