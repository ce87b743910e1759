#pragma once

#include <optional>
#include <vector>

#include "rollout/requirements/sample.hpp"

namespace gnmpc::training::constrained {

// A requirement as a number that must be at most 0, in the units of its formula. For a mean that is its
// excess over the limit. For a share it is the quantile of the rule's margin that so many units exceed. The
// share itself is flat wherever the rule always holds or always fails, but the quantile follows a back-off in
// a straight line.
class Gauge {
 public:
  // Of the sample's first `episodes`, or of all. It needs the margins, and keeps a reference.
  Gauge(const Requirement& requirement, const rollout::RequirementSample& sample,
        std::optional<std::int64_t> episodes = {});

  // `level` is the share that may break the rule. A mean ignores it.
  [[nodiscard]] double value(double level) const;
  [[nodiscard]] double standard_error(double level) const;
  // How much the value rises when the level falls by a factor of e.
  [[nodiscard]] double tail_scale(double level) const;
  // The variance of an episode's share, over the share: near 1 if whole episodes break the rule together, and
  // 1/steps if the steps are independent.
  [[nodiscard]] double clustering(double level) const;
  // Whether too few episodes reach that far, so that the value comes from an exponential tail.
  [[nodiscard]] bool extrapolates(double level) const { return level < seen_level_; }

  // The margins between the quantile and the limit, once all have moved by `shift`.
  [[nodiscard]] rollout::Band band(double level, double shift = 0) const;
  // The margins' standard deviation.
  [[nodiscard]] double spread() const { return spread_; }
  [[nodiscard]] std::int64_t episodes() const { return episodes_; }

 private:
  void fit_tail(const std::vector<double>& margins);
  [[nodiscard]] double share_error(double level) const;
  // The margins between the levels that lie a factor of 1 + `width` to either side.
  [[nodiscard]] double span_around(double level, double width) const;
  [[nodiscard]] double quantile(double level) const;

  const Requirement& requirement_;
  const rollout::RequirementSample& sample_;
  std::int64_t episodes_;
  std::vector<double> falling_;  // the margins
  double spread_ = 0;
  // Of the exponential tail: the episodes that it rests on, where it begins, and the mean excess over that.
  double tail_episodes_ = 0;
  double seen_level_ = 0;
  double threshold_ = 0;
  double excess_ = 0;
};

}  // namespace gnmpc::training::constrained
