#include "report/phrases.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "report/rounding.hpp"

namespace gnmpc::reports {

std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string with_unit(const std::string& name, const std::string& unit) {
  return unit.empty() ? name : name + " in " + unit;
}

std::string amount_text(double value, const std::string& unit) {
  return significant(value, 3) + (unit.empty() ? "" : " " + unit);
}

std::string change_of_return(double before, double after, double standard_error) {
  const double sign = reads_as_cost(before, after) ? -1 : 1;
  const char* subject = sign < 0 ? "The cost per episode" : "The return per episode";
  const Change shown(sign * before, sign * after, standard_error);
  if (shown.before == shown.after) return fmt::format("{} stayed at {}", subject, shown.after);
  return fmt::format("{} {} from {} to {}", subject, sign * after > sign * before ? "rose" : "fell",
                     shown.before, shown.after);
}

std::string cost_or_return(double mean_return, double standard_error) {
  return (mean_return <= 0 ? "cost " : "return ") + with_error(std::abs(mean_return), standard_error);
}

std::string terms_text(bool as_cost, double discount) {
  return fmt::format("An episode is one run of the closed loop. Its return is the sum of its rewards{}. {}",
                     discount == 1 ? "" : fmt::format(", discounted by {} per step", discount),
                     as_cost ? "Its cost is minus the return." : "Higher is better.");
}

std::string prediction_text(const UpdateResult& update) {
  return fmt::format("predicted to {} by {}", update.mean_return <= 0 ? "lower the cost" : "raise the return",
                     with_error(update.predicted_gain, update.gain_standard_error));
}

// The numbers in the command have all their digits, so that it meets the same failure.
std::string failures_text(std::span<const FailedSolve> failures, const std::string& solve_command) {
  constexpr std::size_t kListedFailures = 3;
  if (failures.empty()) return "";
  std::string text = "\nFailed solves, from the earliest:\n";
  for (const FailedSolve& failure : failures.first(std::min(failures.size(), kListedFailures))) {
    text += fmt::format("  episode {}, step {}: {}\n", failure.episode, failure.step, failure.status);
    const std::string start =
        failure.start_time ? fmt::format(" --set plant.start_time={}", *failure.start_time) : "";
    text += solve_command.empty() ? fmt::format("    at the state {}\n", fmt::join(failure.state, ", "))
                                  : fmt::format("    {} --step {} --state {}\n", solve_command + start,
                                                failure.step, fmt::join(failure.state, ","));
  }
  return text;
}

}  // namespace gnmpc::reports
