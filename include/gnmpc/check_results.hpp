#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "gnmpc/results.hpp"

namespace gnmpc {

enum class Severity {
  kNote,     // worth knowing, and often intended
  kWarning,  // likely to slow training down or to mislead it
  kError,    // training cannot work until it is mended
};

// The severity as JSON and Python spell it.
constexpr std::string_view to_string(Severity severity) {
  if (severity == Severity::kError) return "error";
  return severity == Severity::kWarning ? "warning" : "note";
}

struct Finding {
  Severity severity = Severity::kNote;
  // "names", "closed loop", "solves", "parameters", "scaling", "integrator", "observer" or "gradient".
  std::string topic;
  std::string message;
  // What to do about it.
  std::string remedy;
  // All the names that it is about, where the message may list only the first few.
  std::vector<std::string> names;
};

// Vectors and matrices count element by element.
struct ProblemSizes {
  std::size_t states = 0;         // that the controller sees, with prev(u)
  std::size_t hidden_states = 0;  // that only the plant has
  std::size_t inputs = 0;
  std::size_t parameters = 0;
  std::size_t signals = 0;
  std::size_t horizon = 0;      // 0 for an explicit policy
  std::size_t constraints = 0;  // per stage, without the bounds
  std::size_t terminal_constraints = 0;
  std::size_t measurements = 0;
};

struct CheckResult {
  ProblemSizes sizes;
  // The gravest first.
  std::vector<Finding> findings;
  // A sentence for each check that found nothing, with what it measured.
  std::vector<std::string> passed;
  // The earliest failed solves, for `solve` to replay; at most twenty.
  std::vector<FailedSolve> failures;
  // Wall time without reading files or compiling.
  double seconds = 0;

  // Some finding is an error.
  [[nodiscard]] bool failed() const {
    return std::any_of(findings.begin(), findings.end(),
                       [](const Finding& finding) { return finding.severity == Severity::kError; });
  }
};

}  // namespace gnmpc
