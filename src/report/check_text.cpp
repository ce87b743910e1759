#include "report/check_text.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "report/phrases.hpp"

namespace gnmpc::reports {
namespace {

constexpr std::size_t kLineWidth = 100;
constexpr std::size_t kMargin = 9;

// The label in the margin, and the text beside it, broken at spaces.
std::string paragraph(std::string_view label, std::string_view text) {
  constexpr std::size_t kRoom = kLineWidth - kMargin;
  std::string lines;
  while (!text.empty()) {
    std::size_t end = text.size() <= kRoom ? text.size() : text.rfind(' ', kRoom);
    if (end == std::string_view::npos) end = std::min(text.find(' '), text.size());
    lines += fmt::format("{:{}}{}\n", lines.empty() ? label : "", kMargin, text.substr(0, end));
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return lines;
}

std::string sizes_text(const ProblemSizes& sizes) {
  std::string text;
  const auto add = [&text](std::size_t count, std::string_view noun) {
    if (count > 0) text += counted(static_cast<std::int64_t>(count), noun) + ", ";
  };
  add(sizes.states, "state");
  add(sizes.hidden_states, "hidden state");
  add(sizes.measurements, "measurement");
  add(sizes.inputs, "input");
  add(sizes.parameters, "parameter");
  add(sizes.signals, "signal");
  add(sizes.constraints, "stage constraint");
  add(sizes.terminal_constraints, "terminal constraint");
  return text + (sizes.horizon > 0 ? fmt::format("horizon {}", sizes.horizon) : "an explicit policy");
}

std::string tally_text(const CheckResult& result) {
  const auto tally = [&result](Severity severity) {
    return counted(std::ranges::count(result.findings, severity, &Finding::severity), to_string(severity));
  };
  return fmt::format("{}, {} and {}, in {:.2g} s.\n", tally(Severity::kError), tally(Severity::kWarning),
                     tally(Severity::kNote), result.seconds);
}

}  // namespace

std::string check_text(const std::string& name, const CheckResult& result, const std::string& solve_command) {
  std::string text = fmt::format("{}: {}\n", name, sizes_text(result.sizes));
  if (!result.passed.empty()) text += '\n';
  for (const std::string& sentence : result.passed) text += paragraph("ok", sentence);
  for (std::size_t i = 0; i < result.findings.size(); ++i) {
    const Finding& finding = result.findings[i];
    // A run of findings with one remedy gives it once, at its end.
    const auto same_remedy = [&](std::size_t other) {
      return result.findings[other].remedy == finding.remedy;
    };
    if (i == 0 || !same_remedy(i - 1)) text += '\n';
    text += paragraph(to_string(finding.severity), finding.message);
    if (i + 1 == result.findings.size() || !same_remedy(i + 1)) text += paragraph("", finding.remedy + '.');
  }
  return text + failures_text(result.failures, solve_command) + '\n' + tally_text(result);
}

}  // namespace gnmpc::reports
