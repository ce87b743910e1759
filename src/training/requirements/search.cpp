#include "training/requirements/search.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "training/auto/cma.hpp"
#include "training/auto/search_space.hpp"
#include "training/auto/trials.hpp"

namespace gnmpc::training::constrained {
namespace {

// One from the best so far, and a wider one from the start.
constexpr int kMostSearches = 2;
// CMA-ES needs about so many, and a few more for each parameter, to narrow its cloud a hundredfold.
constexpr int kGenerations = 24;
constexpr std::int64_t kFewestEach = 4;
constexpr std::int64_t kMostEach = 64;
constexpr std::int64_t kDuelEpisodes = 256;

std::vector<Evaluation> run_sets(Run& run, std::span<const std::vector<double>> sets, std::int64_t episodes) {
  const double failed_share = run.state.best->scale.failed_share;
  const Batch batch{.series = kSearchSeries,
                    .first = run.state.episodes,
                    .count = episodes,
                    .failure_limit = static_cast<int>(
                        std::min(most_failures(run.task, episodes, failed_share), run.task.steps) + 1),
                    .margins = true};
  run.state.episodes += episodes * std::ssize(sets);
  std::vector<Evaluation> evaluations = run.task.rollout_each(sets, batch);
  for (Evaluation& evaluation : evaluations) {
    if (fails_too_often(evaluation, failed_share)) evaluation.returns.clear();
  }
  return evaluations;
}

// Those that meet the requirements rank by their returns, and below them the others by their violations (Deb
// 2000). Violations are told apart to three digits, so that among equal ones the return still counts.
std::vector<double> scores_of(const Run& run, std::span<const Evaluation> evaluations) {
  const Candidate& best = *run.state.best;
  std::vector<std::pair<double, double>> keys;
  for (const Evaluation& evaluation : evaluations) {
    double violation = evaluation.returns.empty() ? HUGE_VAL : 0;
    for (std::size_t k = 0; !evaluation.returns.empty() && k < best.requirements.size(); ++k) {
      const double value =
          Gauge(run.task.requirements[k], (*evaluation.samples)[k]).value(level_of(run.task, k));
      violation += std::max(value, 0.0) / yardstick_of(best.requirements[k], best.metric);
    }
    keys.emplace_back(-std::round(1e3 * std::log(violation)),
                      evaluation.returns.empty() ? 0 : evaluation.mean_return);
  }
  std::vector<double> scores;
  for (const auto& key : keys)
    scores.push_back(
        static_cast<double>(std::ranges::count_if(keys, [&key](const auto& other) { return other < key; })));
  return scores;
}

}  // namespace

bool begin_search(Run& run) {
  State& state = run.state;
  const Candidate& best = *state.best;
  const bool is_unmet = !best.meets_all();
  const bool is_stuck =
      best.stop.reason == StopReason::kStalled || best.stop.reason == StopReason::kZeroGradient;
  const int wanted = is_unmet || (is_stuck && !state.jumps) ? kMostSearches : state.jumps ? 1 : 0;
  if (!run.task.settings.searches() || state.searches >= wanted || best.stop.reason == StopReason::kBudget)
    return false;

  const bool is_first = state.searches == 0;
  Evolution evolution{.centre = is_first ? run.progress.history[best.row].parameters : run.task.start,
                      .metric = best.metric};
  for (std::size_t i = 0; i < best.metric.size(); ++i)
    evolution.metric[i] = std::min(best.metric[i], state.climb.first_metric[i]);
  const std::size_t size = SearchSpace(run.task, evolution.centre, evolution.metric).size();
  if (size == 0) return false;
  evolution.distribution = first_distribution(size, is_first ? 1 : 3);
  evolution.candidates = 8 + static_cast<int>(3 * std::log(static_cast<double>(size)));
  const int generations = (state.position.exact ? 3 : 1) * (kGenerations + 2 * static_cast<int>(size));
  // The rest is for the climb that follows, and for another search.
  const std::int64_t allowed = run.left_to_climb() * (state.jumps ? 2 : 1) / 3;
  evolution.episodes_each = run.whole(
      std::clamp(allowed / (std::int64_t{generations} * evolution.candidates), kFewestEach, kMostEach));
  const std::int64_t affordable =
      allowed / ((state.position.exact ? 1 : evolution.episodes_each) * evolution.candidates);
  if (affordable < kGenerations / 4) return false;
  state.search = {evolution, static_cast<int>(std::min<std::int64_t>(generations, affordable))};
  ++state.searches;
  return true;
}

std::optional<std::vector<double>> search_on(Run& run) {
  Search& search = *run.state.search;
  Evolution& evolution = search.evolution;
  Distribution& distribution = evolution.distribution;
  const SearchSpace space(run.task, evolution.centre, evolution.metric);
  if (search.generations_left-- <= 0) return space.parameters_at(distribution.mean);

  const auto key = rollout::RandomKey(run.task.settings.seed)
                       .with("search")
                       .with(static_cast<std::uint64_t>(run.state.episodes));
  std::vector<std::vector<double>> candidates = draw_candidates(distribution, evolution.candidates, key);
  std::vector<std::vector<double>> sets;
  for (std::vector<double>& candidate : candidates) sets.push_back(space.parameters_at(candidate));
  const std::vector<Evaluation> evaluations =
      run_sets(run, sets, run.state.position.exact ? 1 : evolution.episodes_each);
  const std::vector<double> scores = scores_of(run, evaluations);
  const auto leader = static_cast<std::size_t>(std::ranges::max_element(scores) - scores.begin());
  const bool any_ran = !evaluations[leader].returns.empty();
  // On a plateau it looks further, and where nothing runs, nearer.
  if (!adapt_distribution(distribution, candidates, scores))
    distribution.step_size = any_ran ? std::min(2 * distribution.step_size, 1e3) : distribution.step_size / 2;
  if (any_ran) run.add_row(evaluations[leader], sets[leader], true);
  return std::nullopt;
}

// The best of a few parameter sets around the start. The widths are among those of `auto` without
// requirements.
std::optional<std::vector<double>> find_restart(Run& run) {
  constexpr std::array<double, 3> kWidths = {2, 4, 8};
  constexpr int kScreened = 12;
  // A restart takes up to 700, and one that wins needs the rest.
  constexpr std::int64_t kWorthRestarting = 2500;
  State& state = run.state;
  const Candidate& best = *state.best;
  const bool exact = state.position.exact;
  if (!run.task.settings.searches() || state.searches > 0 || best.stop.reason != StopReason::kConverged ||
      state.restarts >= std::ssize(kWidths) ||
      run.left_to_climb() < (exact ? kWorthRestarting / 10 : kWorthRestarting))
    return std::nullopt;
  const SearchSpace space(run.task, run.task.start, best.metric);
  if (space.size() == 0) return std::nullopt;
  const auto key = rollout::RandomKey(run.task.settings.seed)
                       .with("restart")
                       .with(static_cast<std::uint64_t>(state.restarts));
  const double width = kWidths.at(static_cast<std::size_t>(state.restarts++));
  std::vector<std::vector<double>> sets;
  for (std::vector<double>& z : draw_candidates(first_distribution(space.size(), width), kScreened, key))
    sets.push_back(space.parameters_at(z));
  const std::vector<Evaluation> evaluations = run_sets(run, sets, exact ? 1 : run.whole(kFewestEach));
  const std::vector<double> scores = scores_of(run, evaluations);
  const auto leader = static_cast<std::size_t>(std::ranges::max_element(scores) - scores.begin());
  if (evaluations[leader].returns.empty()) return find_restart(run);
  return sets[leader];
}

bool beats(Run& run, Candidate challenger, Candidate holder) {
  const std::int64_t most = run.state.on_trial ? kMostEach : kDuelEpisodes;
  const std::int64_t episodes =
      run.state.position.exact ? 1 : run.whole(std::clamp(run.left_to_trim() / 8, kFewestEach, most));
  const std::vector<HistoryRow>& history = run.progress.history;
  const std::vector<Evaluation> both = run_sets(
      run, std::vector{history[challenger.row].parameters, history[holder.row].parameters}, episodes);
  if (both[0].returns.empty() || both[1].returns.empty()) return !both[0].returns.empty();
  for (std::size_t side = 0; Candidate * candidate : {&challenger, &holder}) {
    const Evaluation& evaluation = both[side++];
    candidate->scale.mean = evaluation.mean_return;
    for (std::size_t k = 0; Linearised & local : candidate->requirements) {
      const Gauge gauge(run.task.requirements[k], (*evaluation.samples)[k]);
      local.value = gauge.value(level_of(run.task, k));
      local.standard_error = std::hypot(local.standard_error, gauge.standard_error(level_of(run.task, k++)));
    }
  }
  // Twice what the trim may give up, and for a return without noise a little more than its rounding.
  if (run.state.on_trial)
    challenger.scale.mean -= 0.06 * holder.scale.spread + 1e-3 * std::abs(holder.scale.mean);
  return is_better(challenger, holder);
}

}  // namespace gnmpc::training::constrained
