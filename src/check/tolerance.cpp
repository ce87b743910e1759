#include "check/tolerance.hpp"

#include <fmt/core.h>

#include <cmath>

#include "gnmpc/error.hpp"

namespace gnmpc::checks {

void check_tolerance(const Subject& subject, rollout::Request request, const Evaluation& exact,
                     CheckResult& result) {
  constexpr double kNoticeable = 1e-3;  // of the return, whose fourth digit few tunings turn on
  const double tolerance = subject.model().tolerance();
  if (tolerance == 0) return;
  request.tolerance.reset();
  request.trajectories = false;
  const auto warn = [&](const std::string& effect) {
    result.findings.push_back({Severity::kWarning, "solves",
                               fmt::format("with mpc.tolerance = {:g}, {}", tolerance, effect),
                               "Lower mpc.tolerance, or leave it out for full accuracy"});
  };
  try {
    const Evaluation loose = rollout::run_closed_loop(subject.kernel, subject.parameters, request);
    const double change = std::abs(loose.mean_return - exact.mean_return);
    if (loose.failed_solves > exact.failed_solves) {
      warn(fmt::format("{} solves fail, and at full accuracy {}", loose.failed_solves, exact.failed_solves));
    } else if (change > kNoticeable * std::abs(exact.mean_return)) {
      warn(fmt::format("the return is {:.5g}, and at full accuracy {:.5g}", loose.mean_return,
                       exact.mean_return));
    } else {
      result.passed.push_back(fmt::format("mpc.tolerance = {:g} changes the return of {:.5g} by {:.1g}",
                                          tolerance, exact.mean_return, change));
    }
  } catch (const ComputationError& error) {
    warn(fmt::format("the closed loop breaks down: {}", error.what()));
  }
}

}  // namespace gnmpc::checks
