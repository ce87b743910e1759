#include "training/requirements/gauge.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <span>

#include "problem/model.hpp"
#include "rollout/requirements/verdict.hpp"

namespace gnmpc::training::constrained {
namespace {

// Ten excesses give an exponential tail's scale to 30%. More would begin it too near the bulk.
constexpr std::int64_t kTailEpisodes = 10;

// A band reaches so many standard errors of the share to either side, and at most a factor of two. With
// little noise, a wider one would take in other steps of a transient, which move quite differently.
constexpr double kBandErrors = 5;

// They keep their order, and get a size that sums can bear.
void bring_far_margins_near(std::vector<double>& margins) {
  double lowest = 0;
  double highest = 0;
  for (const double margin : margins) {
    if (std::abs(margin) >= problem::kFarMargin) continue;
    lowest = std::min(lowest, margin);
    highest = std::max(highest, margin);
  }
  const double beyond = highest > lowest ? 0.1 * (highest - lowest) : 1;
  for (double& margin : margins) margin = std::clamp(margin, lowest - beyond, highest + beyond);
}

rollout::SampleMean mean_of_first(std::span<const double> amounts, std::span<const double> counts,
                                  std::int64_t episodes) {
  const auto size = static_cast<std::size_t>(episodes);
  return rollout::mean_per_unit(amounts.first(size), counts.first(size));
}

}  // namespace

Gauge::Gauge(const Requirement& requirement, const rollout::RequirementSample& sample,
             std::optional<std::int64_t> episodes)
    : requirement_(requirement), sample_(sample), episodes_(episodes.value_or(sample.episodes())) {
  const double units = std::accumulate(sample.counts.begin(), sample.counts.begin() + episodes_, 0.0);
  std::vector<double> margins(sample.margins.begin(), sample.margins.begin() + std::llround(units));
  bring_far_margins_near(margins);
  const double mean = std::accumulate(margins.begin(), margins.end(), 0.0) / units;
  for (const double margin : margins) spread_ += (margin - mean) * (margin - mean) / units;
  spread_ = std::sqrt(spread_);
  if (!requirement.is_share()) return;
  falling_ = margins;
  std::ranges::sort(falling_, std::greater{});
  if (!sample.exact && episodes_ > 1) fit_tail(margins);
}

// The steps of one excursion tell no more than one of them does, so the tail is made to reach several
// episodes.
void Gauge::fit_tail(const std::vector<double>& margins) {
  std::vector<double> worst;
  auto first = margins.begin();
  for (const double count : std::span(sample_.counts).first(static_cast<std::size_t>(episodes_))) {
    worst.push_back(*std::max_element(first, first + std::llround(count)));
    first += std::llround(count);
  }
  const std::int64_t reached = std::clamp<std::int64_t>(episodes_ / 4, 1, kTailEpisodes);
  std::ranges::nth_element(worst, worst.begin() + reached, std::greater{});
  threshold_ = worst[static_cast<std::size_t>(reached)];
  tail_episodes_ = static_cast<double>(reached);
  const auto end = std::ranges::lower_bound(falling_, threshold_, std::greater{});
  const auto above = static_cast<double>(end - falling_.begin());
  seen_level_ = above / static_cast<double>(falling_.size());
  if (above > 0) excess_ = std::accumulate(falling_.begin(), end, 0.0) / above - threshold_;
}

double Gauge::quantile(double level) const {
  // The allowance is for levels such as 0.29 of 100.
  const auto may_break = static_cast<std::size_t>(level * static_cast<double>(falling_.size()) + 1e-9);
  return falling_[std::min(may_break, falling_.size() - 1)];
}

double Gauge::value(double level) const {
  if (!requirement_.is_share()) {
    return mean_of_first(sample_.amounts, sample_.counts, episodes_).value -
           (requirement_.is_minimum ? -requirement_.limit : requirement_.limit);
  }
  return extrapolates(level) ? threshold_ + excess_ * std::log(seen_level_ / level) : quantile(level);
}

double Gauge::span_around(double level, double width) const {
  return value(level / (1 + width)) - value(std::min(level * (1 + width), (1 + level) / 2));
}

double Gauge::tail_scale(double level) const {
  if (!requirement_.is_share()) return spread_;
  return span_around(level, 1) / std::log(std::min(4.0, (1 + level) / level));
}

// Relative to the level.
double Gauge::share_error(double level) const {
  return sample_.exact ? 0 : std::sqrt(clustering(level) / (level * static_cast<double>(episodes_)));
}

double Gauge::clustering(double level) const {
  const double threshold = quantile(std::max(level, seen_level_));
  std::vector<double> broken;
  auto first = sample_.margins.begin();
  for (const double count : std::span(sample_.counts).first(static_cast<std::size_t>(episodes_))) {
    broken.push_back(static_cast<double>(std::count_if(
        first, first + std::llround(count), [threshold](double margin) { return margin > threshold; })));
    first += std::llround(count);
  }
  const rollout::SampleMean share = mean_of_first(broken, sample_.counts, episodes_);
  if (share.value == 0) return 1;
  return std::min(1.0, std::pow(share.standard_error, 2) * static_cast<double>(episodes_) / share.value);
}

double Gauge::standard_error(double level) const {
  if (sample_.exact) return 0;
  if (!requirement_.is_share())
    return mean_of_first(sample_.amounts, sample_.counts, episodes_).standard_error;
  if (extrapolates(level))
    return excess_ * std::hypot(1, std::log(seen_level_ / level)) / std::sqrt(tail_episodes_);
  const double width = std::min(kBandErrors * share_error(level), 1.0);
  return width > 0 ? share_error(level) * span_around(level, width) / (2 * std::log1p(width)) : 0;
}

// Where the quantile lies among steps that nothing can mend, the band still holds those that can be.
rollout::Band Gauge::band(double level, double shift) const {
  if (!requirement_.is_share()) return {};
  const double seen_level = std::max(level, seen_level_);
  const double seen = quantile(seen_level);
  const double limit = seen - value(level);
  const double span = span_around(seen_level, std::min(kBandErrors * share_error(seen_level), 1.0));
  // A third of the shift allows for the error of its prediction. The rest keeps the edge above rounding.
  const double edge =
      std::max({0.7 * span, 0.3 * std::abs(shift), 1e-3 * std::abs(seen), 1e-9 * spread_, 1e-100});
  return {std::min(seen + shift, limit), std::max(seen + shift, limit), edge};
}

}  // namespace gnmpc::training::constrained
