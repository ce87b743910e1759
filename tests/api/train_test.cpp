#include <gmock/gmock.h>

#include <cmath>

#include "api/scratch_folder.hpp"
#include "gnmpc/gnmpc.hpp"

// The expected values are the paper's closed forms for the scalar system, and for the reactor those of a
// separate solver written for that one problem.
namespace gnmpc {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::ThrowsMessage;

constexpr double kBestTheta = 0.7670745394;

Problem scalar(const std::vector<std::string>& settings = {}) {
  return Problem::load(GNMPC_SOURCE_DIR "/examples/scalar.toml", settings);
}

Problem quick_scalar(int iterations, std::vector<std::string> settings = {}) {
  settings.insert(settings.begin(), {"training.episodes=20", "training.steps=20",
                                     "training.iterations=" + std::to_string(iterations)});
  return scalar(settings);
}

TrainingResult train_reactor(const std::vector<std::string>& settings) {
  return train(Problem::load(GNMPC_SOURCE_DIR "/examples/cstr.toml", settings),
               {.scenarios = GNMPC_SOURCE_DIR "/tests/data/reference/cstr-scenarios.csv"});
}

// One kick per episode, each at another step. The system is linear and the reward quadratic, so the mean of
// these episodes is the expectation, without sampling error.
std::filesystem::path write_kicks(const ScratchFolder& folder) {
  const double kick = std::sqrt(0.1 * 251);
  std::ostringstream text;
  text.precision(17);
  text << "episode,step,s,noise(s)\n";
  for (int episode = 0; episode < 251; ++episode) {
    for (int step = 0; step < 250; ++step) {
      text << episode << ',' << step << ',';
      if (step == 0) text << (episode == 0 ? kick : 0);
      text << ',' << (step == episode - 1 ? kick : 0) << '\n';
    }
  }
  return folder.write("kicks.csv", text.str());
}

void expect_returns(const TrainingResult& result, const std::vector<double>& returns) {
  for (std::size_t k = 0; k < returns.size(); ++k) {
    EXPECT_NEAR(result.history[k].mean_return, returns[k], k < 2 ? 0.02 : 0.2) << "iteration " << k;
  }
}

std::vector<double> returns_of(const TrainingResult& result) {
  std::vector<double> returns;
  for (const HistoryRow& row : result.history) returns.push_back(row.mean_return);
  return returns;
}

TEST(TrainReactor, GaussNewtonFollowsTheListedIteratesToTheOptimum) {
  const TrainingResult result = train_reactor({});
  ASSERT_EQ(result.history.size(), 51);
  expect_returns(result, {-91.10, -67.89, -66.10, -67.45});
  EXPECT_NEAR(result.history[1].parameters[0], 0.03375, 3e-4);
  EXPECT_NEAR(result.history[1].parameters[1], -0.09057, 9e-4);
  EXPECT_GE(result.history[result.chosen_row].mean_return, -65.90);
  EXPECT_EQ(result.failed_solves, 0);
  ASSERT_TRUE(result.validation);
  EXPECT_GT(result.validation->after - result.validation->before, 5 * result.validation->standard_error);
}

TEST(TrainReactor, AdamFollowsTheListedIterates) {
  expect_returns(
      train_reactor({"training.method=adam", "training.iterations=5", "training.validation_episodes=0"}),
      {-91.10, -81.98, -75.19, -70.43, -67.67, -66.44});
}

TEST(TrainScalar, FindsTheKnownOptimumWithTheFilesSettings) {
  EXPECT_NEAR(train(scalar()).parameters[0], 0.767, 0.01);
}

TEST(TrainScalar, TheDerivativesMatchTheClosedForms) {
  const ScratchFolder folder;
  const Evaluation evaluation =
      evaluate(scalar(), {.scenarios = write_kicks(folder), .derivatives = Derivatives::kNewton});
  EXPECT_NEAR(evaluation.mean_return, -0.8945767866, 1e-8);
  EXPECT_NEAR(evaluation.gradient[0], 1.2744914943, 1e-8);
  EXPECT_NEAR(evaluation.newton_term(0, 0), 2.1241524904, 1e-8);
  EXPECT_NEAR(evaluation.gauss_newton(0, 0), -5.9534069800, 1e-8);
}

TEST(TrainScalar, PlainSecondOrderStepsConvergeSuperlinearly) {
  const ScratchFolder folder;
  const std::filesystem::path kicks = write_kicks(folder);
  const auto expect_errors = [&](const std::string& method, const std::vector<double>& errors) {
    const TrainingResult result =
        train(scalar({"training.method=" + method, "training.trust_region=false", "training.iterations=5"}),
              {.scenarios = kicks});
    for (std::size_t k = 0; k < errors.size(); ++k) {
      EXPECT_NEAR(std::abs(result.history.at(k + 1).parameters[0] - kBestTheta), errors[k],
                  0.05 * errors[k] + 1e-10)
          << method << ", iteration " << k + 1;
    }
  };
  expect_errors("gauss-newton", {4.7e-2, 2.7e-3, 1.0e-5, 1.3e-10});
  expect_errors("approximate-newton", {1.7e-1, 4.7e-2, 5.0e-3, 6.5e-5, 1.1e-8});
}

// The return is -317 at the start, and never above -156.
TEST(Train, ALinearProgrammeLeavesItsTies) {
  for (const std::string method : {"auto", "gauss-newton"}) {
    const Problem problem =
        Problem::load(GNMPC_SOURCE_DIR "/tests/data/cases/flat-tariff.toml", {"training.method=" + method});
    EXPECT_GT(evaluate(problem, {.parameters = train(problem).parameters}).mean_return, -170) << method;
  }
}

TEST(Train, TheOriginOfTheStatesDoesNotChangeTheResult) {
  const auto trained = [](const std::vector<std::string>& settings) {
    return train(Problem::load(GNMPC_SOURCE_DIR "/tests/data/cases/far-origin.toml", settings)).parameters;
  };
  EXPECT_THAT(trained({}),
              testing::Pointwise(testing::DoubleNear(1e-4), trained({"define.east0=0", "define.north0=0"})));
}

TEST(Train, ValidationAndResamplingRunOtherEpisodesThanTheFirst) {
  const std::vector<std::string> standing_still = {"training.validation_episodes=20",
                                                   "training.learning_rate=1e-30"};
  const TrainingResult fixed = train(quick_scalar(1, standing_still));
  EXPECT_EQ(fixed.history[0].mean_return, evaluate(quick_scalar(1)).mean_return);
  EXPECT_EQ(fixed.history[1].mean_return, fixed.history[0].mean_return);
  EXPECT_NE(fixed.validation->before, fixed.history[0].mean_return);

  const TrainingResult resampled =
      train(quick_scalar(1, standing_still).with_settings({"training.resample=true"}));
  EXPECT_EQ(resampled.history[0].mean_return, fixed.history[0].mean_return);
  EXPECT_NE(resampled.history[1].mean_return, fixed.history[1].mean_return);
}

TEST(RunFolder, HoldsTheProblemTheResultAndTheHistory) {
  const ScratchFolder folder;
  const TrainingResult result = train(quick_scalar(3), {.parameters = {0.5}, .run_folder = folder / "run"});
  const Problem saved = Problem::load(folder / "run/problem.toml");
  EXPECT_EQ(returns_of(train(saved)), returns_of(result));
  EXPECT_EQ(read_parameters(saved, folder / "run/parameters.toml"), result.parameters);
  EXPECT_THAT(folder.read("run/history.csv"), AllOf(HasSubstr(",theta\n0,0,"), HasSubstr("\n3,60,")));
}

TEST(RunFolder, AStoppedRunResumesToTheBitsOfAnUnbrokenOne) {
  const ScratchFolder folder;
  const auto problem = [](int iterations) { return quick_scalar(iterations, {"training.resample=true"}); };
  TrainOptions options{.run_folder = folder / "run", .existing_run = ExistingRun::kResume};
  options.on_iteration = [](const HistoryRow& row) {
    if (row.iteration == 1) throw std::runtime_error("a crash");
    return true;
  };
  EXPECT_THROW(train(problem(4), options), std::runtime_error);
  options.on_iteration = [](const HistoryRow& row) { return row.iteration != 2; };
  EXPECT_EQ(train(problem(4), options).stop_reason, StopReason::kInterrupted);
  EXPECT_EQ(train(problem(4), options).history.size(), 5);

  const TrainingResult extended = train(problem(7), options);
  const TrainingResult unbroken = train(problem(7));
  EXPECT_EQ(returns_of(extended), returns_of(unbroken));
  EXPECT_EQ(extended.parameters, unbroken.parameters);
  EXPECT_EQ(returns_of(train(Problem::load(folder / "run/problem.toml"), options)), returns_of(unbroken));
}

TEST(RunFolder, ResumingAChangedProblemIsRefusedWithWhatChanged) {
  const ScratchFolder folder;
  TrainOptions options{.run_folder = folder / "run", .existing_run = ExistingRun::kResume};
  train(quick_scalar(1), options);
  const std::string before = folder.read("run/problem.toml");

  EXPECT_THAT([&] { train(quick_scalar(2, {"training.discount=0.8"}), options); },
              ThrowsMessage<InputError>(HasSubstr("training.discount was 0.9 and is now 0.8")));
  options.scenarios = folder.write("one.csv", "episode,step,s\n0,0,1\n");
  EXPECT_THAT([&] { train(quick_scalar(2), options); },
              ThrowsMessage<InputError>(HasSubstr("the scenario file was not given")));
  EXPECT_EQ(folder.read("run/problem.toml"), before);
}

TEST(RunFolder, TwoRunsCannotWriteTheSameOne) {
  const ScratchFolder folder;
  const TrainOptions second{.run_folder = folder / "run", .existing_run = ExistingRun::kOverwrite};
  TrainOptions first = second;
  first.on_iteration = [&](const HistoryRow&) {
    train(quick_scalar(1), second);
    return true;
  };
  EXPECT_THAT([&] { train(quick_scalar(1), first); }, ThrowsMessage<InputError>(HasSubstr("another run")));
}

}  // namespace
}  // namespace gnmpc
