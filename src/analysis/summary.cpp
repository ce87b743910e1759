#include "analysis/summary.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <optional>

#include "analysis/control_figures.hpp"
#include "training/validation.hpp"

namespace gnmpc::analysis {
namespace {

using reports::Guide;
using reports::Track;

// With the sums as its returns.
Evaluation discounted_sums(const ByEpisode& values, double discount) {
  Evaluation sums;
  for (const std::vector<double>& episode : values) {
    sums.returns.push_back(
        std::accumulate(episode.rbegin(), episode.rend(), 0.0,
                        [=](double later, double value) { return value + discount * later; }));
    sums.mean_return += sums.returns.back() / static_cast<double>(values.size());
  }
  return sums;
}

bool is_finite_throughout(const ByEpisode& values) {
  return std::ranges::all_of(values, [](const std::vector<double>& episode) {
    return std::ranges::all_of(episode, [](double value) { return std::isfinite(value); });
  });
}

class Summariser {
 public:
  Summariser(const problem::Model& model, const TrueLoop& loop, std::size_t typical)
      : model_(model), loop_(loop), typical_(typical) {
    summary_.episodes = loop.episodes();
    if (loop.is_simulated()) return;
    summary_.notes.push_back(
        fmt::format("The true states are not known here. These are as the controller {} them.",
                    model.observer ? "estimated" : "saw"));
  }

  void add_quantity(const Quantity& quantity) {
    const auto& [name, unit, min, max] = quantity.declaration;
    const std::optional<ByEpisode> values = evaluate(quantity.value, "'" + name + "'");
    if (!values) return;
    Track track = reports::with_spread({quantity.kind, name, unit}, *values, typical_);
    if (quantity.set_point != problem::kNoNode) add_set_point(quantity.set_point, *values, track);
    for (const Limit& limit : quantity.limits) {
      if (const auto bound = evaluate(limit.value, "A limit of '" + name + "'"))
        track.guides.push_back(guide(limit.upper ? Guide::kMax : Guide::kMin, limit.source, *bound));
    }
    if (track.kind == Track::kInput) {
      reports::InputUse& use = summary_.inputs.emplace_back(measure_input_use(*values, min, max));
      use.name = name;
      use.unit = unit;
    }
    summary_.tracks.push_back(std::move(track));
  }

  void add_totals(const TrueLoop* same_before) {
    for (const auto& [name, unit, formula] : model_.report->totals) {
      const std::optional<ByEpisode> values = evaluate(formula, "The total '" + name + "'");
      if (values && is_finite_throughout(*values))
        add_total({name, unit}, *values, same_before != nullptr ? same_before->values(formula) : ByEpisode());
    }
    add_total({"return"}, loop_.rewards(), same_before != nullptr ? same_before->rewards() : ByEpisode());
  }

  reports::LoopSummary take() { return std::move(summary_); }

 private:
  std::optional<ByEpisode> evaluate(problem::Id formula, const std::string& subject) {
    if (const std::string unknown = loop_.unknown_in(formula); !unknown.empty()) {
      summary_.notes.push_back(fmt::format(
          "{} is left out: only a simulation of the problem's plant knows {}.", subject, unknown));
      return std::nullopt;
    }
    ByEpisode values = loop_.values(formula);
    if (!is_finite_throughout(values))
      summary_.notes.push_back(subject +
                               " is not a finite number at some steps, so what needs those is left out.");
    return values;
  }

  [[nodiscard]] Guide guide(const char* kind, const std::string& source, const ByEpisode& values) const {
    std::vector<double> shown = values[typical_];
    if (std::ranges::adjacent_find(shown, std::not_equal_to{}) == shown.end()) shown.resize(1);
    return {kind, source, std::move(shown)};
  }

  void add_set_point(problem::Id formula, const ByEpisode& values, Track& track) {
    const std::optional<ByEpisode> set_points = evaluate(formula, "The set point of '" + track.name + "'");
    if (!set_points) return;
    track.guides.push_back(guide(Guide::kSetPoint, Guide::kFromReport, *set_points));
    if (!is_finite_throughout(values) || !is_finite_throughout(*set_points)) return;
    reports::Response& response = summary_.responses.emplace_back(
        measure_response(values, *set_points, model_.sample_time, model_.mpc ? model_.mpc->horizon : 0));
    response.name = track.name;
    response.unit = track.unit;
  }

  void add_total(reports::Total total, const ByEpisode& values, const ByEpisode& same_before) {
    const Evaluation sums = discounted_sums(values, model_.training.discount);
    total.mean = sums.mean_return;
    total.standard_error =
        training::compare_paired({.returns = std::vector<double>(values.size())}, sums).standard_error;
    if (!same_before.empty() && is_finite_throughout(same_before))
      total.paired_error =
          training::compare_paired(discounted_sums(same_before, model_.training.discount), sums)
              .standard_error;
    summary_.totals.push_back(std::move(total));
  }

  const problem::Model& model_;
  const TrueLoop& loop_;
  std::size_t typical_;
  reports::LoopSummary summary_;
};

}  // namespace

std::size_t typical_episode(const problem::Model& model, const TrueLoop& loop) {
  const std::vector<double> returns = discounted_sums(loop.rewards(), model.training.discount).returns;
  std::vector<std::size_t> order(returns.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&returns](std::size_t episode) { return returns[episode]; });
  return order[order.size() / 2];
}

reports::LoopSummary summarise_loop(const problem::Model& model, std::span<const Quantity> quantities,
                                    const TrueLoop& loop, std::size_t typical, const TrueLoop* same_before) {
  Summariser summariser(model, loop, typical);
  for (const Quantity& quantity : quantities) summariser.add_quantity(quantity);
  summariser.add_totals(same_before);
  return summariser.take();
}

}  // namespace gnmpc::analysis
