#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "gnmpc/results.hpp"

namespace gnmpc {
namespace rollout {

// The margins whose derivatives stand for a rule's: those from `low` to `high` count fully, and beyond them
// the weight falls to 0 within `edge`.
struct Band {
  double low = 0;
  double high = 0;
  double edge = 0;

  [[nodiscard]] double weight(double margin) const {
    return std::clamp(1 + std::min(margin - low, high - margin) / edge, 0.0, 1.0);
  }
  // The integral of the weight up to there.
  [[nodiscard]] double integral(double margin) const {
    const double rise = std::clamp(margin - low + edge, 0.0, edge);
    const double fall = std::clamp(margin - high, 0.0, edge);
    return 0.5 * rise * rise / edge + std::clamp(margin, low, high) - low + fall - 0.5 * fall * fall / edge;
  }
};

// One requirement in a batch of episodes. Its units are the steps, or for a share of episodes the episodes.
struct RequirementSample {
  // By episode: its units, and how many of them broke the rule, or for a mean the sum of their margins.
  std::vector<double> counts;
  std::vector<double> amounts;
  // Of every unit, in order, if they were asked for. An episode's is the largest of its steps'.
  std::vector<double> margins;

  // With derivatives, by episode: Σw and Σw·∂h/∂θ over its units, with their margins h and the weights w of
  // `band`. For a mean every weight is 1. The curvature is M₂ of Σw·h, as a mean over the episodes.
  Band band;
  std::vector<double> weights;
  std::vector<double> gradients;
  Matrix curvature;

  // The plant draws nothing, so one episode tells all.
  bool exact = false;
  // It is of an observer's estimates, and no sensor reads what the requirement does.
  bool estimated = false;

  static constexpr std::array kLists = {&RequirementSample::counts, &RequirementSample::amounts,
                                        &RequirementSample::margins, &RequirementSample::weights,
                                        &RequirementSample::gradients};

  [[nodiscard]] std::int64_t episodes() const { return std::ssize(counts); }

  // Adds the episodes that follow these, all but their curvature.
  void append(const RequirementSample& later) {
    for (const auto part : kLists)
      (this->*part).insert((this->*part).end(), (later.*part).begin(), (later.*part).end());
  }
};

}  // namespace rollout

struct RequirementSamples : std::vector<rollout::RequirementSample> {};

}  // namespace gnmpc
