#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace gnmpc {

// An entry of [requirements].
struct Requirement {
  enum class Kind {
    kSteps,     // the share of the steps that break a rule
    kEpisodes,  // the share of the episodes that break it at all
    kMean,      // an expression's mean over the steps
  };

  std::string name;
  Kind kind = Kind::kSteps;
  std::string formula;  // the rule or the expression, as the file has it
  double limit = 0;
  bool is_minimum = false;  // only of a mean

  [[nodiscard]] bool is_share() const { return kind != Kind::kMean; }
};

constexpr std::string_view to_string(Requirement::Kind kind) {
  return kind == Requirement::Kind::kSteps      ? "steps"
         : kind == Requirement::Kind::kEpisodes ? "episodes"
                                                : "mean";
}

// What a sample of episodes shows of a requirement.
struct JudgedRequirement : Requirement {
  enum class Verdict { kMet, kUndecided, kBroken };
  // Of `met`, and of `broken`, over all the looks that were taken.
  static constexpr double kConfidence = 0.95;

  // The share or the mean.
  double value = 0;
  double standard_error = 0;
  // Each is one-sided. The verdict is undecided while the limit lies between them.
  double lower_bound = 0;
  double upper_bound = 0;
  std::int64_t episodes = 0;
  Verdict verdict = Verdict::kUndecided;
  bool met = false;
  // Why it is not met, and what to do. Empty if it is.
  std::string message;

  // From training: the value with the starting parameters, on fewer episodes.
  std::optional<double> start_value;
  // The return that loosening the limit by 1 would buy at the present rate; for a share, 1 is 100%. It is 0
  // where the requirement does not bind, and empty where it is not known.
  std::optional<double> price;
};

constexpr std::string_view to_string(JudgedRequirement::Verdict verdict) {
  return verdict == JudgedRequirement::Verdict::kMet         ? "met"
         : verdict == JudgedRequirement::Verdict::kUndecided ? "undecided"
                                                             : "broken";
}

inline bool any_broken(const std::vector<JudgedRequirement>& requirements) {
  for (const JudgedRequirement& one : requirements) {
    if (one.verdict == JudgedRequirement::Verdict::kBroken) return true;
  }
  return false;
}

}  // namespace gnmpc
