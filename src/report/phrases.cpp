#include "report/phrases.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace gnmpc::reports {

std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

// The numbers in the command have all their digits, so that it meets the same failure.
std::string failures_text(std::span<const FailedSolve> failures, const std::string& solve_command) {
  constexpr std::size_t kListedFailures = 3;
  if (failures.empty()) return "";
  std::string text = "\nFailed solves, from the earliest:\n";
  for (const FailedSolve& failure : failures.first(std::min(failures.size(), kListedFailures))) {
    text += fmt::format("  episode {}, step {}: {}\n", failure.episode, failure.step, failure.status);
    text += solve_command.empty() ? fmt::format("    at the state {}\n", fmt::join(failure.state, ", "))
                                  : fmt::format("    {} --step {} --state {}\n", solve_command, failure.step,
                                                fmt::join(failure.state, ","));
  }
  return text;
}

}  // namespace gnmpc::reports
