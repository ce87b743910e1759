#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "gnmpc/requirements.hpp"
#include "rollout/requirements/sample.hpp"

// What a sample of episodes shows of a requirement. Each episode counts as one observation, so the steps
// within it may be correlated in any way. docs/theory/requirements.md has the reasoning.
namespace gnmpc::rollout {

// The chance of a wrong verdict that all looks at one requirement may take together.
constexpr double kWholeRisk = 1 - JudgedRequirement::kConfidence;

struct SampleMean {
  double value = 0;
  double standard_error = 0;
};

// Σ amounts / Σ counts.
SampleMean mean_per_unit(std::span<const double> amounts, std::span<const double> counts);

// With one-sided bounds that each fail with the chance `risk`. `budget` is for the advice: the
// `judging_episodes` that could have been run, or none if the sample is all that there is.
JudgedRequirement judge(const Requirement& requirement, const RequirementSample& sample, double risk,
                        std::optional<std::int64_t> budget);

// The fewest that can confirm a share: so many without a single break.
double episodes_to_confirm(double share, double risk);

// Whether more episodes, up to so many in all, might decide it.
bool could_be_decided(const JudgedRequirement& judged, const RequirementSample& sample, double risk,
                      std::int64_t most_episodes);

}  // namespace gnmpc::rollout
