#include "gnmpc/check.hpp"

#include <gmock/gmock.h>
#include <sys/wait.h>

#include <cstdlib>
#include <nlohmann/json.hpp>

#include "api/scratch_folder.hpp"
#include "gnmpc/solve.hpp"

namespace gnmpc {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using Settings = std::vector<std::string>;

const std::string kPolicy = GNMPC_SOURCE_DIR "/tests/check/policy.toml";
const std::string kMpc = GNMPC_SOURCE_DIR "/tests/check/mpc.toml";

CheckResult check_file(const std::string& file, const Settings& settings = {}) {
  return check(Problem::load(file, settings));
}

// The findings on a topic, or on all, a line each as "severity: message. remedy".
std::string said(const CheckResult& result, const std::string& topic = "") {
  std::string text;
  for (const Finding& finding : result.findings) {
    if (topic.empty() || finding.topic == topic)
      text +=
          std::string(to_string(finding.severity)) + ": " + finding.message + ". " + finding.remedy + '\n';
  }
  return text;
}

Problem without_line(const std::string& file, const std::string& start, const Settings& settings = {}) {
  std::string text = Problem::load(file, settings).to_toml();
  const std::size_t first = text.find('\n' + start);
  return Problem::from_text(text.erase(first, text.find('\n', first + 1) - first));
}

TEST(Check, FindsNothingInASoundPolicy) {
  const CheckResult result = check_file(kPolicy);
  EXPECT_EQ(said(result), "");
  EXPECT_THAT(result.passed, Contains(AllOf(HasSubstr("gradient matches"), HasSubstr("3 directions"))));
}

TEST(Check, CountsTheSizesAndFindsNothingInASoundMpc) {
  const Problem problem = Problem::load(kMpc);
  const CheckResult result = check(problem);
  EXPECT_EQ(said(result), "");
  EXPECT_THAT(
      to_text(problem, result),
      HasSubstr("2 states, 1 hidden state, 1 input, 2 parameters, 1 signal, 1 stage constraint, horizon 2"));
}

TEST(Check, GivesTheNameAndPlaceOfAnUnusedDefinition) {
  const CheckResult result = check_file(kPolicy, {"define.spare=3"});
  EXPECT_THAT(said(result), HasSubstr("note: in [define], nothing reads spare ("));
  EXPECT_FALSE(result.failed());
}

TEST(CheckParameters, AConstraintThatIsNeverActiveLeavesItsMarginWithoutEffect) {
  const CheckResult result = check_file(kMpc, {"define.ceiling=4"});
  ASSERT_THAT(said(result),
              HasSubstr("warning: at 40 sampled states, the action does not depend on margin."));
  EXPECT_THAT(result.findings[0].names, ElementsAre("margin"));
}

TEST(CheckParameters, ASquaredParameterAtZeroIsStuckRatherThanUseless) {
  EXPECT_THAT(said(check_file(kPolicy, {"parameters.bend=0"})),
              HasSubstr("does not depend on bend at the present values, though it does nearby"));
}

TEST(CheckParameters, TwoGainsOnOneStateHaveTheSameEffectWhateverTheirUnits) {
  const CheckResult result = check_file(kPolicy, {"define.twin=1", "define.unit=0.01"});
  ASSERT_THAT(said(result), HasSubstr("note: gain and wave have the same effect"));
  EXPECT_THAT(result.findings[0].names, ElementsAre("gain", "wave"));
  EXPECT_THAT(said(check_file(kPolicy, {"define.twin=1", "training.trust_region=false"})),
              HasSubstr("warning: gain and wave"));
  EXPECT_THAT(said(check_file(kPolicy, {"define.twin=0.995"})),
              HasSubstr("gain and wave have nearly the same effect"));
}

// Three hundred gains on one state, of which the policy reads all but the first ten.
TEST(CheckParameters, HundredsOfParametersAreNamedInAFewWords) {
  const Problem problem =
      Problem::load(kPolicy, {"parameters.many={value=0, shape=[300]}",
                              "policy.a=-(gain + sum(many[10:])) * s", "training.episodes=32"});
  const CheckResult result = check(problem);
  EXPECT_THAT(
      said(result, "parameters"),
      AllOf(HasSubstr("does not depend on 10 elements of many (from many[0] to many[9])"),
            HasSubstr("gain and 290 elements of many (from many[10] to many[299]) have the same effect")));
  EXPECT_THAT(said(result, "names"), HasSubstr("warning: in [parameters], nothing reads bend"));
  EXPECT_LT(to_text(problem, result).size(), 2500);
}

TEST(CheckScaling, AParameterInTheWrongUnitIsTooWeakOrTooStrongForAStep) {
  EXPECT_THAT(said(check_file(kPolicy, {"define.unit=1e-6", "parameters.gain=5e5"})),
              HasSubstr("warning: one step of training in gain moves the action by at most"));
  EXPECT_THAT(said(check_file(kPolicy, {"define.unit=1e6", "parameters.gain=5e-7"})),
              HasSubstr("warning: one step of training in gain moves the action by up to"));
}

TEST(CheckScaling, VariablesFarSmallerThanTheirBoundsNeedNoAdvice) {
  const CheckResult result = check_file(kMpc, {"define.spread=1e-7"});
  EXPECT_THAT(said(result, "scaling"), testing::Not(HasSubstr("the values of")));
  EXPECT_THAT(result.passed, testing::Contains(HasSubstr("the gradient matches finite differences")));
}

// On h′ = −2 · lag · h = −3h, a step of two-stage Radau multiplies by (1 − z/3) / (1 + 2z/3 + z²/6) = 0 at z
// = 3. That is off by e⁻³ / (1 − e⁻³) = 5.24% of the change; two steps give 0.0443 for 0.0498, off by 0.57%.
TEST(CheckIntegrator, ThePlantsErrorIsThatOfRadausStabilityFunction) {
  EXPECT_THAT(said(check_file(kMpc, {"define.lag=1.5"})),
              HasSubstr("warning: the plant's integrator is off by 5.24% of a step's change in hidden. Set "
                        "plant.integrator.steps = 2,"));
}

// On x′ = u − 2x, a step of RK4 multiplies the distance from rest by 1 − 2 + 2 − 4/3 + 2/3 = 1/3.
// That is off by (1/3 − e⁻²) / (1 − e⁻²) = 22.9% of the change; two steps are off by 0.61%.
TEST(CheckIntegrator, TheModelsErrorIsThatOfRk4sStabilityFunction) {
  EXPECT_THAT(said(check_file(kMpc, {"define.model_rate=2"}), "integrator"),
              HasSubstr("warning: the MPC's integrator is off by 22.9% of a step's change in x. Set "
                        "mpc.integrator.steps = 2,"));
}

// One stage multiplies h′ = −h / 2 by 2/3, which is off by (2/3 − e^−½) / (1 − e^−½) = 15.3% of the change.
TEST(CheckIntegrator, OneStageIsBlamedAndNotTheSteps) {
  EXPECT_THAT(said(check_file(kMpc, {"plant.integrator.stages=1"}), "integrator"),
              AllOf(HasSubstr("off by 15.2%"), HasSubstr("set plant.integrator.stages = 2, which brings"),
                    testing::Not(HasSubstr("steps"))));
}

TEST(CheckIntegrator, RatesThatSpanNineDecadesAreNoFault) {
  EXPECT_EQ(said(check_file(GNMPC_SOURCE_DIR "/tests/data/cases/stiff.toml")), "");
}

TEST(CheckIntegrator, AModelWithARootIsJudgedAsWritten) {
  const CheckResult result = check_file(GNMPC_SOURCE_DIR "/tests/data/cases/tank-drain.toml");
  EXPECT_EQ(said(result), "");
  EXPECT_THAT(result.passed, Contains(HasSubstr("the MPC's integrator is off by at most 0.01")));
}

TEST(CheckSolves, AJumpThatMakesSolvesFailIsNamedWithItsLineAndAReformulation) {
  const Problem problem = Problem::from_text(R"toml(states = { x = {} }
inputs = { u = { min = -2, max = 2 } }
next = { x = "x + u + if(u > 0.5, 1, 0)" }
plant = { reward = "-(x - 1)^2", initial = { x = "uniform(-0.1, 0.1)" } }
mpc = { horizon = 3, stage_cost = "(x - 1)^2 + 0.1 * u^2" }
training = { episodes = 4, steps = 2 }
)toml");
  EXPECT_THAT(said(check(problem), "solves"),
              AllOf(HasSubstr("if(u > 0.5, 1, 0)"), HasSubstr(":3:"), HasSubstr("up - down")));
}

TEST(CheckIntegrator, AStiffPlantThatBlowsUpIsTracedToItsIntegrator) {
  const CheckResult result = check_file(kPolicy, {"define.rate=1000", "training.steps=100"});
  EXPECT_THAT(said(result), AllOf(HasSubstr("error: the closed loop cannot run"),
                                  HasSubstr("set plant.integrator.method = \"radau\"")));
  EXPECT_TRUE(result.failed());
}

TEST(CheckSolves, AFailedSolveReplaysAndItsRemedyIsAPenalty) {
  const Problem problem = Problem::load(kMpc, {"define.start=12"});
  const CheckResult result = check(problem);
  EXPECT_THAT(said(result, "solves"),
              AllOf(HasSubstr("warning: 8 of 40 solves failed in the closed loop"), HasSubstr("`penalty`")));
  ASSERT_EQ(result.failures.size(), 8);
  EXPECT_EQ(solve(problem, result.failures[0].state).status, "infeasible");
  EXPECT_THAT(to_text(problem, result, "gnmpc solve mpc.toml"),
              HasSubstr("gnmpc solve mpc.toml --step 0 --state 1"));
}

TEST(CheckSolves, ALoopWhoseSolvesAllFailIsAnError) {
  EXPECT_THAT(said(check_file(kMpc, {"define.start=1000"}), "solves"),
              HasSubstr("error: 40 of 40 solves failed"));
}

// if(gain == switch, switch, gain) is `gain` everywhere, but at the switch its derivative comes out as 0.
TEST(CheckGradient, AWrongGradientIsAnErrorThatNamesTheParameter) {
  const CheckResult result = check_file(kPolicy, {"define.switch=0.5"});
  ASSERT_THAT(said(result, "gradient"),
              HasSubstr("error: the gradient is wrong: it gives the return a slope of 0 in gain,"));
  EXPECT_THAT(result.findings[0].names, ElementsAre("gain"));
  EXPECT_TRUE(result.failed());
}

TEST(CheckGradient, AKinkAtOrBesideTheParametersIsNoError) {
  EXPECT_THAT(
      said(check_file(kPolicy, {"define.corner=0.5"})),
      HasSubstr("note: finite differences could not confirm the gradient in gain: the return has a kink"));
  EXPECT_EQ(said(check_file(kPolicy, {"define.corner=0.50002"})), "");
}

TEST(CheckGradient, AJumpIsToldFromAKink) {
  EXPECT_THAT(said(check_file(kPolicy, {"define.corner=0.5", "define.leap=0.5"})),
              HasSubstr("note: finite differences could not confirm the gradient in gain: the return jumps"));
}

TEST(CheckGradient, AChaoticLoopGetsTheRolloutsWarningAndNoFalseAlarm) {
  const CheckResult result = check_file(GNMPC_SOURCE_DIR "/examples/lti.toml", {"training.damping=1"});
  EXPECT_THAT(said(result, "closed loop"), HasSubstr("Lower [training] damping"));
  EXPECT_EQ(said(result, "gradient"), "");
  EXPECT_THAT(result.passed, Contains(AllOf(HasSubstr("gradient matches"), HasSubstr("8 directions"))));
}

TEST(Check, WithoutARewardAllButTheGradientIsChecked) {
  const CheckResult result = check(without_line(kPolicy, "reward", {"define.twin=1"}));
  EXPECT_THAT(said(result),
              AllOf(HasSubstr("note: there is no reward"), HasSubstr("gain and wave have the same effect")));
  EXPECT_FALSE(result.failed());
}

TEST(Check, WithoutParametersTheLoopIsStillChecked) {
  const CheckResult result = check(Problem::from_text(R"(format = 1
states.s = {}
inputs.a = {}
next.s = "s + a"
plant = { reward = "-s^2", initial = { s = 1 } }
policy.a = "-s / 2")"));
  EXPECT_THAT(said(result), HasSubstr("note: there are no parameters"));
  EXPECT_THAT(result.passed, Contains("the closed loop runs for 32 episodes of 100 steps"));
}

TEST(Check, AMissingInitialValueIsAnErrorWithItsRemedy) {
  EXPECT_THAT(
      said(check(without_line(kMpc, "hidden = 1"))),
      AllOf(HasSubstr("error: the closed loop cannot run"), HasSubstr("Give it one in [plant.initial]")));
}

TEST(CheckCommand, ExitsWithOneOnlyForAnError) {
  const ScratchFolder folder;
  const auto run = [&](const std::string& flags) {
    const int status = std::system(
        (GNMPC_PROGRAM " check '" + kPolicy + "' " + flags + " > '" + (folder / "out").string() + "'")
            .c_str());
    return WEXITSTATUS(status);
  };
  EXPECT_EQ(run("--parameters 0.5,0,0.2"), 0);
  EXPECT_THAT(folder.read("out"), HasSubstr("0 errors, 1 warning and 0 notes"));
  EXPECT_EQ(run("--parameters 0.5"), 2);

  EXPECT_EQ(run("--set define.switch=0.5 --json"), 1);
  const auto json = nlohmann::json::parse(folder.read("out"));
  EXPECT_EQ(json.at("sizes").at("parameters"), 3);
  EXPECT_EQ(json.at("findings").at(0).at("severity"), "error");
  EXPECT_EQ(json.at("findings").at(0).at("topic"), "gradient");
  EXPECT_EQ(json.at("findings").at(0).at("names").at(0), "gain");
}

}  // namespace
}  // namespace gnmpc
