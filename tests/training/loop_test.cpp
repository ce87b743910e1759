#include "training/loop.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "gnmpc/error.hpp"
#include "training/paper/best_row.hpp"
#include "training/validation.hpp"

namespace gnmpc::training {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;
using testing::ThrowsMessage;

constexpr double kBestTheta = 0.7670745394;

// examples/scalar.toml in expectation: s⁺ = s + a + noise under a = −θ²s, whose value is −cost·s² − constant.
Evaluation scalar_system(double theta, Derivatives derivatives) {
  constexpr double kDiscount = 0.9;
  const double pole = 1 - theta * theta;
  const double state_squares = 1 / (1 - kDiscount * pole * pole);
  const double cost = 0.5 * (1 + std::pow(theta, 4)) * state_squares;
  const double q_a = theta * theta - 2 * kDiscount * cost * pole;

  Evaluation evaluation{.mean_return = -cost, .returns = {-cost}, .solves = 1000};
  if (derivatives >= Derivatives::kGradient) evaluation.gradient = {-2 * theta * q_a * state_squares};
  if (derivatives >= Derivatives::kGaussNewton) {
    evaluation.gauss_newton = Matrix(1, 1);
    evaluation.gauss_newton(0, 0) = -4 * theta * theta * (1 + 2 * kDiscount * cost) * state_squares;
  }
  if (derivatives >= Derivatives::kNewton) {
    evaluation.newton_term = Matrix(1, 1);
    evaluation.newton_term(0, 0) = -2 * q_a * state_squares;
  }
  return evaluation;
}

// By default with Gauss-Newton. `change` may spoil the evaluation at a θ, or throw.
Task scalar_task(TrainingSettings settings, const std::function<void(double, Evaluation&)>& change = {}) {
  if (settings.method == "auto") settings.method = "gauss-newton";
  Task task{.settings = settings, .start = {0.6}, .parameters = {{.name = "theta"}}, .episodes = 10};
  task.rollout = [change](std::span<const double> theta, const Batch& batch) {
    Evaluation evaluation = scalar_system(theta[0], batch.derivatives);
    evaluation.mean_return -= static_cast<double>(batch.series);
    if (change) change(theta[0], evaluation);
    return evaluation;
  };
  return task;
}

TrainingResult run(const Task& task, const Observer& observer = {}) {
  Progress progress;
  return run_training(task, progress, observer);
}

// Through the checkpoint's text, as between two processes.
TrainingResult resume(const Task& task, const Progress& progress) {
  Progress restored = parse_checkpoint(format_checkpoint({}, progress), "checkpoint.json").progress;
  return run_training(task, restored);
}

void expect_same_history(const TrainingResult& a, const TrainingResult& b) {
  ASSERT_EQ(a.history.size(), b.history.size());
  for (std::size_t k = 0; k < a.history.size(); ++k) {
    EXPECT_EQ(a.history[k].parameters, b.history[k].parameters) << "row " << k;
    EXPECT_EQ(a.history[k].mean_return, b.history[k].mean_return) << "row " << k;
    EXPECT_EQ(a.history[k].episodes, b.history[k].episodes) << "row " << k;
  }
}

// The errors are listed to two digits.
void expect_errors(const std::string& method, const std::vector<double>& errors) {
  const TrainingResult result = run(scalar_task({.method = method, .iterations = 5, .trust_region = false}));
  for (std::size_t k = 0; k < errors.size(); ++k) {
    EXPECT_NEAR(std::abs(result.history[k + 1].parameters[0] - kBestTheta), errors[k],
                0.05 * errors[k] + 1e-10)
        << method << ", iteration " << k + 1;
  }
}

TEST(TrainingLoop, PlainStepsHaveThePapersErrorsOnTheScalarSystem) {
  expect_errors("gauss-newton", {4.7e-2, 2.7e-3, 1.0e-5, 1.3e-10});
  expect_errors("approximate-newton", {1.7e-1, 4.7e-2, 5.0e-3, 6.5e-5, 1.1e-8});
  expect_errors("gradient", {4.0e-2, 1.3e-2, 4.1e-3, 1.3e-3});
}

TEST(TrainingLoop, EveryMethodFindsTheScalarSystemsOptimum) {
  for (const char* method : {"gradient", "momentum", "adam", "gauss-newton", "approximate-newton"}) {
    EXPECT_NEAR(run(scalar_task({.method = method, .iterations = 100})).parameters[0], kBestTheta, 2e-3)
        << method;
  }
}

TEST(TrainingLoop, RowZeroIsTheStartAndEachRowCountsTheEpisodesUsedToReachIt) {
  const TrainingResult result = run(scalar_task({.iterations = 3}));
  ASSERT_EQ(result.history.size(), 4);
  EXPECT_THAT(result.history[0].parameters, ElementsAre(0.6));
  EXPECT_NEAR(result.history[0].mean_return, -0.8945767866, 1e-10);
  EXPECT_EQ(result.history[0].episodes, 0);
  EXPECT_EQ(result.history[3].episodes, 30);
  EXPECT_EQ(result.stop_reason, StopReason::kIterations);
}

TEST(TrainingLoop, TheResultIsTheBestRowOnFixedEpisodesAndTheLastWhenResampling) {
  // So long a step overshoots to a worse return.
  TrainingSettings settings{.method = "gradient", .iterations = 1, .learning_rate = 0.4};
  EXPECT_EQ(run(scalar_task(settings)).chosen_row, 0);
  settings.resample = true;
  const TrainingResult result = run(scalar_task(settings));
  EXPECT_EQ(result.chosen_row, 1);
  EXPECT_LT(result.history[1].mean_return, -1.5) << "iteration 1 runs batch 1, which is worse by 1";
}

TEST(TrainingLoop, ARunThatOnlyLosesNamesTheLearningRate) {
  EXPECT_THAT(run(scalar_task({.method = "gradient", .iterations = 1, .learning_rate = 0.4})).warnings,
              ElementsAre(HasSubstr("`learning_rate`")));
  EXPECT_THAT(run(scalar_task({.method = "gradient", .iterations = 1})).warnings, ElementsAre());
}

TEST(TrainingLoop, TheTimeIncludesStepsThatWereRejectedAtTheEnd) {
  const TrainingResult result = run(scalar_task({}, [](double theta, Evaluation& evaluation) {
    if (theta != 0.6) evaluation.failed_solves = 500;
  }));
  ASSERT_EQ(result.history.size(), 1);
  EXPECT_GT(result.seconds, result.history[0].seconds);
}

TEST(TrainingLoop, ParametersStayWithinTheirBounds) {
  Task task = scalar_task({.iterations = 10});
  task.parameters[0].max = 0.65;
  for (const HistoryRow& row : run(task).history) EXPECT_LE(row.parameters[0], 0.65);
  EXPECT_THAT(run(task).parameters, ElementsAre(0.65));
}

TEST(TrainingLoop, AStepIsHalvedUntilFewSolvesFail) {
  const auto fail_above = [](double theta, Evaluation& evaluation) {
    evaluation.failed_solves = theta > 0.65 ? 50 : 0;
  };
  const TrainingResult result = run(scalar_task({.method = "gradient", .iterations = 1}, fail_above));
  EXPECT_NEAR(result.parameters[0], 0.6 + 0.12744914943 / 4, 1e-10);
  EXPECT_EQ(result.history[1].episodes, 30);
  EXPECT_EQ(result.failed_solves, 0);
  EXPECT_THAT(result.warnings, ElementsAre(HasSubstr("to 1/4")));
}

TEST(TrainingLoop, FailuresThatWereThereAtTheStartDoNotShortenTheStep) {
  const auto always_fail = [](double, Evaluation& evaluation) { evaluation.failed_solves = 50; };
  const TrainingResult result = run(scalar_task({.method = "gradient", .iterations = 1}, always_fail));
  EXPECT_NEAR(result.parameters[0], 0.6 + 0.12744914943, 1e-10);
  EXPECT_EQ(result.failed_solves, 100);
}

TEST(TrainingLoop, ItStopsWithAReasonWhenNoShorterStepWorks) {
  const TrainingResult failing = run(scalar_task({}, [](double theta, Evaluation& evaluation) {
    if (theta != 0.6) evaluation.failed_solves = 500;
  }));
  EXPECT_EQ(failing.stop_reason, StopReason::kFailedSolves);
  EXPECT_THAT(failing.parameters, ElementsAre(0.6));

  const TrainingResult diverging = run(scalar_task({}, [](double theta, Evaluation&) {
    if (theta != 0.6) throw ComputationError("the plant blew up");
  }));
  EXPECT_EQ(diverging.stop_reason, StopReason::kNotFinite);
  EXPECT_THAT(diverging.stop_message, HasSubstr("the plant blew up"));
}

TEST(TrainingLoop, AClosedLoopThatCannotRunAtTheStartIsAnError) {
  EXPECT_THROW(run(scalar_task({}, [](double, Evaluation&) { throw ComputationError("no"); })),
               ComputationError);
}

TEST(TrainingLoop, AGradientThatOverflowsStopsTheRun) {
  const auto explode = [](double, Evaluation& evaluation) { evaluation.gradient = {1e200}; };
  EXPECT_EQ(run(scalar_task({}, explode)).stop_reason, StopReason::kNotFinite);
}

TEST(TrainingLoop, SaturatedInputsStopTheRunWithoutClaimingConvergence) {
  const TrainingResult result = run(scalar_task({}, [](double, Evaluation& evaluation) {
    evaluation.saturated_steps = evaluation.solves;
    evaluation.gradient = {1e-13};
  }));
  EXPECT_EQ(result.stop_reason, StopReason::kZeroGradient);
  EXPECT_EQ(result.history.size(), 1);
  EXPECT_THAT(result.stop_message, testing::AllOf(HasSubstr("saturated"), Not(HasSubstr("converge"))));
}

TEST(TrainingLoop, EachKindOfWarningIsGivenOnce) {
  const auto complain = [](double theta, Evaluation& evaluation) {
    evaluation.warnings = {std::to_string(theta) + " of 9 solves failed", "3 episodes swamp the gradient"};
  };
  std::vector<std::string> shown;
  const TrainingResult result = run(scalar_task({.iterations = 5}, complain),
                                    {.warn = [&](const std::string& text) { shown.push_back(text); }});
  EXPECT_EQ(shown.size(), 2);
  EXPECT_EQ(result.warnings, shown);
}

TEST(TrainingLoop, AFailedValidationKeepsTheResult) {
  Task task = scalar_task({.iterations = 2});
  task.fresh_rollout = [](std::span<const double>, std::int64_t, bool) -> Evaluation {
    throw InputError("no initial value");
  };
  const TrainingResult result = run(task);
  EXPECT_FALSE(result.validation);
  EXPECT_EQ(result.history.size(), 3);
  EXPECT_THAT(result.warnings, ElementsAre(HasSubstr("no initial value")));
}

TEST(Resuming, GivesTheBitsOfAnUnbrokenRunAfterAnyRow) {
  // Derivatives change the return's last bits here, and only they reveal the failures.
  const auto depend_on_derivatives = [](double theta, Evaluation& evaluation) {
    if (evaluation.gradient.empty()) return;
    evaluation.mean_return += 1e-13;
    if (theta > 0.8) evaluation.failed_solves = 50;
  };
  const auto task = [&](int iterations) {
    return scalar_task({.iterations = iterations}, depend_on_derivatives);
  };
  const TrainingResult unbroken = run(task(8));
  ASSERT_GT(unbroken.history.back().episodes, 80) << "some step must have been shortened";

  for (int last = 0; last < 5; ++last) {
    Progress finished;
    run_training(task(last), finished);
    expect_same_history(resume(task(8), finished), unbroken);

    Progress interrupted;
    const auto go_on = [last](const Progress& progress) { return progress.history.back().iteration < last; };
    EXPECT_EQ(run_training(task(8), interrupted, {.on_row = go_on}).stop_reason, StopReason::kInterrupted);
    expect_same_history(resume(task(8), interrupted), unbroken);
  }
}

TEST(Resuming, AFinishedRunGivesItsWholeHistoryAndRunsNothing) {
  Progress progress;
  const TrainingResult first = run_training(scalar_task({.iterations = 4}), progress);
  expect_same_history(resume(scalar_task({.iterations = 2}, [](double, Evaluation&) { FAIL(); }), progress),
                      first);
}

TEST(Resuming, RefusesANewerFormatByItsNumberAndADamagedFile) {
  Progress progress;
  run_training(scalar_task({.iterations = 2}), progress);
  const std::string text = format_checkpoint({}, progress);
  const auto parse_with = [&text](const std::string& old_text, const std::string& new_text) {
    return [=] {
      parse_checkpoint(std::string(text).replace(text.find(old_text), old_text.size(), new_text), "c.json");
    };
  };
  EXPECT_THAT(parse_with("\"format\":2", "\"format\":7"), ThrowsMessage<InputError>(HasSubstr("format 7")));
  EXPECT_THAT(parse_with("\"target\":[", "\"target\":[1,"), ThrowsMessage<InputError>(HasSubstr("damaged")));
  EXPECT_THAT(parse_with("{", ""), ThrowsMessage<InputError>(HasSubstr("c.json is damaged")));
}

TEST(BestRow, AGainThatFailedSolvesCouldExplainDoesNotCount) {
  // 100 episodes with a spread of 50 between them, so each failure is worth 0.5.
  const auto row = [](double mean_return, int failed_solves) {
    return HistoryRow{.mean_return = mean_return, .standard_error = 5, .failed_solves = failed_solves};
  };
  EXPECT_EQ(best_row(std::vector{row(-90, 0), row(-66, 0), row(-65.8, 1)}, 100), 1);
  EXPECT_EQ(best_row(std::vector{row(-90, 0), row(-66, 1), row(-65.8, 2)}, 100), 1);
  EXPECT_EQ(best_row(std::vector{row(-90, 0), row(-1, 100)}, 100), 0);
  EXPECT_EQ(best_row(std::vector{row(-90, 400), row(-66, 400), row(-66, 400)}, 100), 1);
}

TEST(Validation, TheStandardErrorIsThatOfThePairedGain) {
  // The gains are 1, 2 and 3, with a standard deviation of 1.
  const Validation validation = compare_paired({.mean_return = 100, .returns = {0, 100, 200}},
                                               {.mean_return = 102, .returns = {1, 102, 203}});
  EXPECT_DOUBLE_EQ(validation.standard_error, 1 / std::sqrt(3));
}

}  // namespace
}  // namespace gnmpc::training
