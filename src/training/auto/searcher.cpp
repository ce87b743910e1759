#include "training/auto/searcher.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "training/auto/cma.hpp"
#include "training/auto/search_space.hpp"
#include "training/auto/tolerance.hpp"

namespace gnmpc::training {
namespace {

constexpr double kRuined = -std::numeric_limits<double>::infinity();
// On the reactor, a climb from the best of 32 left a poor basin four times as often as one from a single
// draw.
constexpr int kScreened = 32;
// CMA-ES's usual number for ten parameters. With fewer, the agreement of two rankings is mostly chance.
constexpr int kFewestCandidates = 11;
// A generation is kept small enough for so many more to fit the budget.
constexpr std::int64_t kGenerationsLeft = 8;
// Between the halves' rankings. By the Spearman-Brown formula, the whole's reliability is then 0.57 and 0.86.
constexpr double kPoorAgreement = 0.4;
constexpr double kClearAgreement = 0.75;
// At a threshold in the reward, a refinement that held 0.75 was so wide that it ended on the safe side of the
// optimum, and one that let its width shrink freely ended on the risky side.
constexpr double kFairAgreement = 0.55;
// One or two may be alike because their few episodes were easy.
constexpr int kIdleGenerationsToEnd = 4;
// Four sweeps of widths from 1 to 128.
constexpr int kWidthsInSweep = 8;
constexpr int kBlankGenerationsToEnd = 4 * kWidthsInSweep;
// A generation is then 3,000 episodes, and a run can still be interrupted. An evolution that wants over an
// eighth of that is held back by noise, which a refinement handles better.
constexpr std::int64_t kMostEpisodesEach = 256;

rollout::RandomKey search_key(const Trials& trials) {
  return rollout::RandomKey(trials.task().settings.seed)
      .with("search")
      .with(static_cast<std::uint64_t>(trials.spent()));
}

// Two halves, each a multiple of the plant's copies.
std::int64_t in_halves(const Trials& trials, double count) {
  const std::int64_t pair = 2 * trials.task().copies;
  return pair * std::max<std::int64_t>(1, std::llround(count / static_cast<double>(pair)));
}

// The mean of every `stride`-th return from `first`.
std::vector<double> scores_of(std::span<const Evaluation> evaluations, std::size_t first = 0,
                              std::size_t stride = 1) {
  std::vector<double> scores;
  for (const Evaluation& evaluation : evaluations) {
    double sum = evaluation.returns.empty() ? kRuined : 0;
    for (std::size_t k = first; k < evaluation.returns.size(); k += stride) sum += evaluation.returns[k];
    scores.push_back(sum * static_cast<double>(stride) /
                     static_cast<double>(std::max<std::size_t>(evaluation.returns.size(), 1)));
  }
  return scores;
}

// Differences at the level of the solver's tolerance are no reason to prefer a candidate.
void level_rounding(std::vector<double>& scores) {
  constexpr double kRounding = 1e-10;
  std::vector<double> sorted = scores;
  std::ranges::sort(sorted);
  const double median = sorted[sorted.size() / 2];
  for (double& score : scores) {
    if (std::isfinite(median) && std::abs(score - median) <= kRounding * std::abs(median)) score = median;
  }
}

// Spearman's correlation between the rankings by the even and by the odd episodes. Empty if either is all
// ties.
std::optional<double> agreement_of_halves(std::span<const Evaluation> evaluations) {
  const std::vector<double> even = ranks_of(scores_of(evaluations, 0, 2));
  const std::vector<double> odd = ranks_of(scores_of(evaluations, 1, 2));
  const double middle = 0.5 * static_cast<double>(even.size() - 1);
  const auto product = [middle](const std::vector<double>& a, const std::vector<double>& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0, std::plus{},
                              [middle](double x, double y) { return (x - middle) * (y - middle); });
  };
  const double sizes = std::sqrt(product(even, even) * product(odd, odd));
  return sizes > 0 ? std::optional(product(even, odd) / sizes) : std::nullopt;
}

std::int64_t affordable_each(const Evolution& evolution, std::int64_t allowed) {
  return allowed / (evolution.candidates + 1) / kGenerationsLeft;
}

// Noise that decides the ranking makes the distribution wander, and more episodes than the ranking needs are
// wasted.
void adapt_episodes(const Trials& trials, Evolution& evolution, std::span<const Evaluation> evaluations,
                    std::int64_t allowed) {
  evolution.agreement += 0.5 * (agreement_of_halves(evaluations).value_or(0) - evolution.agreement);
  if (!evolution.average.empty()) return;
  auto count = static_cast<double>(evolution.episodes_each);
  if (evolution.agreement < kPoorAgreement) count = std::max(1.4 * count, count + 2);
  if (evolution.agreement > kClearAgreement) count = std::min(count / 1.4, count - 2);
  const std::int64_t most =
      std::min(kMostEpisodesEach / 8, std::max(evolution.episodes_each, affordable_each(evolution, allowed)));
  evolution.episodes_each = in_halves(trials, std::min(count, static_cast<double>(most)));
}

// The better half of the candidates lie within a small gain.
bool are_alike(std::vector<double> scores, const Evaluation& centre) {
  std::ranges::sort(scores);
  const double range = scores.back() - scores[scores.size() / 2];
  return !centre.returns.empty() && range <= small_gain(scale_of(centre));
}

// No candidate stood out. The search narrows if they all did worse than their mean, and else widens. On the
// plateau where it began it sweeps through the widths again and again, from the second sweep on in random
// proportions.
void note_blank_generation(const Trials& trials, Evolution& evolution, double level, double centre) {
  Distribution& distribution = evolution.distribution;
  ++evolution.blank_generations;
  if (!evolution.any_differed && level > kRuined) evolution.plateau = level;
  if (level == kRuined || centre > level) {
    distribution.step_size /= 3;
  } else if (evolution.any_differed && level != evolution.plateau) {
    ++evolution.idle_generations;
    distribution.step_size *= 2;
  } else {
    distribution.step_size = std::exp2(evolution.blank_generations % kWidthsInSweep);
    if (evolution.any_differed || evolution.blank_generations < kWidthsInSweep) return;
    for (std::size_t i = 0; i < distribution.mean.size(); ++i)
      distribution.covariance(i, i) = std::pow(1e-4, search_key(trials).with(i).uniform());
  }
}

// A refinement has too few generations to learn a shape, and cannot take more episodes. It is as narrow as a
// fair ranking allows.
void hold_shape(Evolution& evolution, const Distribution& before) {
  evolution.distribution.covariance = before.covariance;
  evolution.distribution.step_size = before.step_size * std::exp(kFairAgreement - evolution.agreement);
}

// The earlier half of the episodes so far counts for a quarter, so that the average follows a slow drift.
void add_to_average(Evolution& evolution) {
  evolution.averaged_episodes += evolution.episodes_each;
  const double share = std::min(1.0, 2 * static_cast<double>(evolution.episodes_each) /
                                         static_cast<double>(evolution.averaged_episodes));
  for (std::size_t i = 0; i < evolution.average.size(); ++i)
    evolution.average[i] += share * (evolution.distribution.mean[i] - evolution.average[i]);
}

Candidate best_of(std::vector<std::vector<double>>& sets, std::vector<Evaluation>& evaluations) {
  const std::vector<double> scores = scores_of(evaluations);
  const auto best = static_cast<std::size_t>(std::ranges::max_element(scores) - scores.begin());
  return {std::move(sets[best]), std::move(evaluations[best])};
}

}  // namespace

std::int64_t screening_cost(const Trials& trials) { return kScreened * in_halves(trials, 2); }

std::optional<Candidate> screen(Trials& trials, const std::vector<double>& centre,
                                std::span<const double> metric, double width, double failed_share) {
  const SearchSpace space(trials.task(), centre, metric);
  std::vector<std::vector<double>> sets =
      draw_candidates(first_distribution(space.size(), width), kScreened, search_key(trials));
  for (std::vector<double>& set : sets) set = space.parameters_at(set);
  std::vector<Evaluation> evaluations = trials.compare(sets, in_halves(trials, 2), failed_share);
  Candidate best = best_of(sets, evaluations);
  return best.evaluation.returns.empty() ? std::nullopt : std::optional(std::move(best));
}

Evolution begin_evolution(const Trials& trials, const std::vector<double>& centre, std::vector<double> metric,
                          bool is_later) {
  const std::size_t size = SearchSpace(trials.task(), centre, metric).size();
  const int usual =
      std::max(kFewestCandidates, 4 + static_cast<int>(3 * std::log(static_cast<double>(size))));
  return {.centre = centre,
          .metric = std::move(metric),
          .distribution = first_distribution(size, is_later ? 2 : 1),
          .candidates = is_later ? 2 * usual : usual,
          .episodes_each = in_halves(trials, 4),
          .agreement = 0.6};
}

void begin_refinement(const Trials& trials, Evolution& evolution, std::int64_t allowed) {
  if (evolution.average.empty()) {
    evolution.average = evolution.distribution.mean;
    // Noise has narrowed it to where a few episodes seldom differ by a jump, and so show only the slope
    // between jumps.
    evolution.distribution.step_size *= 2;
  }
  evolution.episodes_each = in_halves(
      trials, static_cast<double>(std::min(kMostEpisodesEach, affordable_each(evolution, allowed) / 2)));
  evolution.idle_generations = evolution.blank_generations = 0;
}

std::int64_t generation_cost(const Evolution& evolution) {
  return (evolution.candidates + 1) * evolution.episodes_each;
}

std::optional<Candidate> evolve(Trials& trials, Evolution& evolution, double failed_share,
                                std::int64_t allowed) {
  const SearchSpace space(trials.task(), evolution.centre, evolution.metric);
  std::vector<std::vector<double>> drawn =
      draw_candidates(evolution.distribution, evolution.candidates, search_key(trials));
  std::vector<std::vector<double>> sets;
  sets.reserve(drawn.size() + 1);
  for (std::vector<double>& z : drawn) sets.push_back(space.parameters_at(z));
  if (!evolution.average.empty()) add_to_average(evolution);
  sets.push_back(
      space.parameters_at(evolution.average.empty() ? evolution.distribution.mean : evolution.average));
  allowed -= generation_cost(evolution);
  std::vector<Evaluation> evaluations = trials.compare(sets, evolution.episodes_each, failed_share);

  const std::span<const Evaluation> candidates = std::span(evaluations).first(drawn.size());
  std::vector<double> scores = scores_of(candidates);
  level_rounding(scores);
  const bool any_runs = std::ranges::max(scores) > kRuined;
  // Until candidates have differed by more than a small gain, the search may simply be too narrow. Those that
  // break down far out on a plateau say nothing of where it ends.
  const double small = evaluations.back().returns.empty() ? 0 : small_gain(scale_of(evaluations.back()));
  const bool differ = std::ranges::any_of(scores, [least = std::ranges::max(scores) - small](double score) {
    return score > kRuined && score < least;
  });
  const Distribution before = evolution.distribution;
  if ((differ || evolution.any_differed) && adapt_distribution(evolution.distribution, drawn, scores)) {
    evolution.any_differed = true;
    evolution.blank_generations = 0;
    evolution.idle_generations =
        are_alike(scores, evaluations.back()) && evaluations.back().mean_return != evolution.plateau
            ? evolution.idle_generations + 1
            : 0;
    adapt_episodes(trials, evolution, candidates, allowed);
    if (!evolution.average.empty()) hold_shape(evolution, before);
  } else {
    note_blank_generation(trials, evolution, std::ranges::max(scores), scores_of(evaluations).back() - small);
  }
  if (!evaluations.back().returns.empty())
    return Candidate{std::move(sets.back()), std::move(evaluations.back())};
  return any_runs ? std::optional(best_of(sets, evaluations)) : std::nullopt;
}

bool is_held_back_by_noise(const Evolution& evolution) {
  return evolution.episodes_each >= kMostEpisodesEach / 8 && evolution.agreement < kFairAgreement;
}

bool has_settled(const Evolution& evolution) {
  return evolution.idle_generations >= kIdleGenerationsToEnd ||
         evolution.blank_generations >= kBlankGenerationsToEnd;
}

}  // namespace gnmpc::training
