#include "rollout/diagnosis.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <numeric>

#include "rollout/failed_solve.hpp"

namespace gnmpc::rollout {
namespace {

// A few episodes swamp the rest if they hold most of the gradients' total size, and dwarf the typical one.
constexpr double kFewEpisodes = 0.05;
constexpr std::ptrdiff_t kFewAtLeast = 4;
constexpr double kMostOfTheTotal = 0.8;
constexpr double kDwarfs = 100;
constexpr std::size_t kFewestToJudge = 12;

std::string warn_of_swamping(std::vector<double> norms, double damping) {
  if (norms.size() < kFewestToJudge) return "";
  std::ranges::sort(norms, std::greater());
  const auto few =
      std::max(static_cast<std::ptrdiff_t>(kFewEpisodes * static_cast<double>(norms.size())), kFewAtLeast);
  const double share = std::accumulate(norms.begin(), norms.begin() + few, 0.0) /
                       std::accumulate(norms.begin(), norms.end(), 0.0);
  const double median = norms[norms.size() / 2];
  if (!(share > kMostOfTheTotal && norms[0] > kDwarfs * median &&
        median > 1e-6 * norms[static_cast<std::size_t>(few)]))
    return "";
  return fmt::format(
      "a few episodes' huge gradients swamp the rest: {} of {} make up {:.0f}% of the total. The closed loop "
      "amplifies "
      "small errors, so the gradient is mostly noise. Lower [training] damping, for example to {:.2g}, so "
      "that the gradient looks less far ahead",
      few, norms.size(), 100 * share, 0.6 * damping);
}

}  // namespace

std::vector<std::string> find_warnings(const Evaluation& evaluation, const Request& request,
                                       std::vector<double> gradient_norms) {
  std::vector<std::string> warnings;
  if (evaluation.failed_solves > 0) {
    const FailedSolve& first = evaluation.failures.front();
    warnings.push_back(fmt::format(
        "{} of {} solves failed, the first in episode {} at step {} ({}): {}. The loop went on with {}; no "
        "derivative of a failed solve was used",
        evaluation.failed_solves, evaluation.solves, first.episode, first.step, first.status, first.message,
        first.status == status_name(kernel::kObserverFailed)
            ? "that estimate"
            : "the solver's last plan, or where it had none with the last input"));
  }
  if (evaluation.gradient.empty() || !request.advise_on_gradient) return warnings;
  if (evaluation.saturated_steps == evaluation.solves) {
    warnings.emplace_back(
        "the gradient is zero because the inputs are saturated at every step, not because the parameters are "
        "optimal. "
        "Start from parameters or states at which an input leaves its bound");
  } else if (std::string swamped = warn_of_swamping(std::move(gradient_norms), request.damping);
             !swamped.empty()) {
    warnings.push_back(std::move(swamped));
  }
  return warnings;
}

}  // namespace gnmpc::rollout
