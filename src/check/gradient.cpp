#include "check/gradient.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <iterator>
#include <limits>

#include "check/names.hpp"
#include "gnmpc/error.hpp"
#include "rollout/random.hpp"

namespace gnmpc::checks {
namespace {

// Short, so that even a chaotic loop's return is smooth over the differences' widths.
constexpr std::int64_t kDifferencedEpisodes = 8;
constexpr int kSteps = 10;
constexpr std::size_t kMostDirections = 16;
// A wide difference may span a kink, and a narrow one drowns in the solver's tolerance.
constexpr std::array kWidths = {1e-4, 1e-5, 1e-3, 1e-6, 1e-7};
constexpr double kAgrees = 1e-3;
constexpr double kDisagrees = 1e-2;
// Of the return's size: a slope that differences cannot resolve.
constexpr double kResolution = 1e-8;
// Differences are believed if they scatter by less than this part of their distance from the gradient.
constexpr double kScatter = 0.1;
// A narrow difference has met a jump if its two sides differ by this many slopes, and by this part of the
// return.
constexpr double kNarrow = 1e-5;
constexpr double kJumpInSlopes = 100;
constexpr double kJumpInReturn = 1e-4;

struct Direction {
  Indices parameters;
  std::vector<double> steps;  // together they move the action by no more than about its size
};

// Each of a few parameters on its own; of many, a mixture per name.
std::vector<Direction> choose_directions(const Subject& subject, const Effects& effects) {
  const bool few = subject.parameters.size() <= kMostDirections;
  const std::vector<Indices> blocks = parameter_blocks(subject.model());
  std::vector<Direction> directions(few ? subject.parameters.size()
                                        : std::min(blocks.size(), kMostDirections));
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    for (const std::size_t i : blocks[b]) directions[few ? i : b % kMostDirections].parameters.push_back(i);
  }
  for (Direction& direction : directions) {
    const auto count = static_cast<double>(direction.parameters.size());
    for (const std::size_t i : direction.parameters) {
      const double reach =
          1 / std::max(effects.strengths[i], 1 / std::max(1.0, std::abs(subject.parameters[i])));
      direction.steps.push_back(count == 1 ? reach
                                           : reach * rollout::RandomKey(i).normal() / std::sqrt(count));
    }
  }
  return directions;
}

// NaN where the loop breaks down, as it may beyond a parameter's bound.
double return_along(const Subject& subject, const Direction& direction, double distance) {
  std::vector<double> parameters(subject.parameters.begin(), subject.parameters.end());
  for (std::size_t k = 0; k < direction.steps.size(); ++k)
    parameters[direction.parameters[k]] += distance * direction.steps[k];
  try {
    const Evaluation moved =
        rollout::run_closed_loop(subject.kernel, parameters, subject.shortened(kDifferencedEpisodes, kSteps));
    return moved.failed_solves == 0 ? moved.mean_return : std::numeric_limits<double>::quiet_NaN();
  } catch (const ComputationError&) {
    return std::numeric_limits<double>::quiet_NaN();
  }
}

struct Comparison {
  enum class Verdict { kRight, kFlat, kWrong, kJump, kUnclear };
  Verdict verdict = Verdict::kUnclear;
  double slope = 0;  // by the gradient
  double difference = 0;

  [[nodiscard]] double size() const { return std::max(std::abs(slope), std::abs(difference)); }
  [[nodiscard]] double gap() const { return std::abs(slope - difference); }
};

using Verdict = Comparison::Verdict;

// One width that agrees proves the slope right. It is wrong only if none does, and two widths agree on
// another value from both sides, which neither a kink nor noise would.
Comparison compare(const Subject& subject, const Evaluation& centre, const Direction& direction) {
  double slope = 0;
  for (std::size_t k = 0; k < direction.steps.size(); ++k)
    slope += centre.gradient[direction.parameters[k]] * direction.steps[k];
  double return_size = 0;
  for (const double value : centre.returns) return_size = std::max(return_size, std::abs(value));
  const double flat = kResolution * return_size;

  Comparison outcome;
  std::vector<double> dissenting;
  for (const double width : kWidths) {
    const double ahead = (return_along(subject, direction, width) - centre.mean_return) / width;
    const double behind = (centre.mean_return - return_along(subject, direction, -width)) / width;
    if (!std::isfinite(ahead + behind)) continue;
    const Comparison now{Verdict::kWrong, slope, (ahead + behind) / 2};
    if (now.gap() < kAgrees * now.size() && now.size() > flat)
      return {Verdict::kRight, slope, now.difference};
    if (now.gap() <= flat) return {Verdict::kFlat};
    const double bend = std::abs(ahead - behind);
    const bool jumps = width <= kNarrow && bend > kJumpInSlopes * std::abs(slope) &&
                       bend * width > kJumpInReturn * return_size;
    if (jumps && outcome.verdict == Verdict::kUnclear) outcome.verdict = Verdict::kJump;
    if (now.gap() < kDisagrees * now.size() || bend > kScatter * now.gap()) continue;
    const auto confirms = [&](double other) {
      return std::abs(other - now.difference) < kScatter * now.gap();
    };
    if (std::ranges::any_of(dissenting, confirms)) outcome = now;
    dissenting.push_back(now.difference);
  }
  return outcome;
}

Finding wrong_gradient(const problem::Model& model, const Direction& direction,
                       const Comparison& comparison) {
  const double unit = direction.steps.size() == 1 ? direction.steps[0] : 1;
  return {Severity::kError, "gradient",
          fmt::format("the gradient is wrong: it gives the return a slope of {:.6g} in {}{}, but finite "
                      "differences give {:.6g}",
                      comparison.slope / unit + 0.0, direction.steps.size() == 1 ? "" : "a mixture of ",
                      describe_parameters(model, direction.parameters), comparison.difference / unit),
          "Look for an if, abs, min or max that sits exactly at its switch, where only the branch taken is "
          "differentiated. "
          "If there is none, this is a fault in gnmpc: please report it with the problem file",
          parameter_names(model, direction.parameters)};
}

void report_unconfirmed(const problem::Model& model, Indices parameters, std::string_view cause,
                        std::string remedy, CheckResult& result) {
  if (parameters.empty()) return;
  std::ranges::sort(parameters);
  result.findings.push_back({Severity::kNote, "gradient",
                             fmt::format("finite differences could not confirm the gradient in {}: {}",
                                         describe_parameters(model, parameters), cause),
                             std::move(remedy), parameter_names(model, parameters)});
}

}  // namespace

void check_gradient(const Subject& subject, const Effects& effects, CheckResult& result) {
  const problem::Model& model = subject.model();
  rollout::Request request = subject.shortened(kDifferencedEpisodes, kSteps);
  request.derivatives = Derivatives::kGradient;
  request.damping = 1;
  const Evaluation centre = rollout::run_closed_loop(subject.kernel, subject.parameters, request);
  if (centre.failed_solves > 0) {
    result.findings.push_back({Severity::kNote, "gradient",
                               "the gradient was not checked, because failed solves have no part in it",
                               "Mend the failed solves, and check again"});
    return;
  }

  const std::size_t findings_before = result.findings.size();
  Indices jumping;
  Indices unclear;
  std::size_t confirmed = 0;
  double largest_gap = 0;
  for (const Direction& direction : choose_directions(subject, effects)) {
    const Comparison comparison = compare(subject, centre, direction);
    if (comparison.verdict == Verdict::kWrong)
      result.findings.push_back(wrong_gradient(model, direction, comparison));
    if (comparison.verdict == Verdict::kJump)
      std::ranges::copy(direction.parameters, std::back_inserter(jumping));
    if (comparison.verdict == Verdict::kUnclear)
      std::ranges::copy(direction.parameters, std::back_inserter(unclear));
    if (comparison.verdict != Verdict::kRight) continue;
    ++confirmed;
    largest_gap = std::max(largest_gap, comparison.gap() / comparison.size());
  }
  if (confirmed > 0 && result.findings.size() == findings_before) {
    result.passed.push_back(
        fmt::format("the gradient matches finite differences to {:.1e}, in {} direction{}", largest_gap,
                    confirmed, confirmed == 1 ? "" : "s"));
  }
  report_unconfirmed(model, jumping, "the return jumps at the slightest change",
                     "Unless an `if` or a comparison jumps there, the MPC has tied plans or several local "
                     "minima, and passes from one to another. A weight on the inputs' squares, or a larger "
                     "one, makes that rarer",
                     result);
  report_unconfirmed(model, unclear, "the return has a kink here, or is too flat",
                     "Check again at slightly different parameters", result);
  if (confirmed == 0 && result.findings.size() == findings_before) {
    result.findings.push_back(
        {Severity::kNote, "gradient",
         fmt::format("the return of the first {} steps does not respond to the parameters, so there was no "
                     "gradient to check",
                     request.episodes.steps),
         "Unless it responds later, make the reward vary smoothly with something that the action changes"});
  }
}

}  // namespace gnmpc::checks
