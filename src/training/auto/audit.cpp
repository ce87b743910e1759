#include "training/auto/audit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "training/auto/duel.hpp"
#include "training/auto/searcher.hpp"
#include "training/auto/tolerance.hpp"

namespace gnmpc::training {
namespace {

// In standard errors. One in a hundred challengers that are no better is sure, and one in six is likely.
constexpr double kSure = 2.5;
constexpr double kLikely = 1;
// Where the return jumps, a loss in one episode of twenty shows in 32 with a probability of 80%.
constexpr std::int64_t kFewestAcrossJumps = 32;
// Twice as many would resolve only 1.4 times as much.
constexpr std::int64_t kLongestDuel = 512;
// After so many episodes, a duel of a third as many can show that a climb has stopped gaining.
constexpr std::int64_t kLongClimb = 800;

bool trusts_slopes(const AutoState& state) { return !state.jumps && !state.misled; }

std::int64_t spent_by_attempt(const AutoState& state) { return state.episodes - state.attempt.began; }

// For each side: both together take a third as many episodes as the attempt has.
std::int64_t full_duel(const AutoState& state) { return std::min(spent_by_attempt(state) / 6, kLongestDuel); }

Duel run_duel(Trials& trials, const AutoState& state, const HistoryRow& challenger, const HistoryRow& holder,
              std::int64_t wanted) {
  const std::int64_t fewest = trials.in_units(trusts_slopes(state) ? 2 * trials.unit() : kFewestAcrossJumps);
  const std::int64_t most =
      std::min(std::max(2 * fewest, wanted), trials.left() / 2) / trials.unit() * trials.unit();
  // A few episodes that all miss a rare jump look decisive.
  const std::int64_t least = trusts_slopes(state) ? fewest : std::max(fewest, trials.in_units(most / 2));
  return duel(trials, challenger.parameters, holder.parameters, state.incumbent.scale.failed_share, least,
              most);
}

void promote(AutoState& state, const ReturnScale& scale) {
  Attempt& attempt = state.attempt;
  state.incumbent = {.row = attempt.row,
                     .metric = attempt.evolves() ? state.incumbent.metric : state.climb.metric,
                     .scale = scale,
                     .belief_episodes = attempt.evolves() ? 0 : state.climb.belief.episodes};
  state.unrefined.reset();
  state.climbs_have_won = state.climbs_have_won || !attempt.evolves();
  state.climb.lead = {};
  attempt.holds_lead = attempt.has_won = true;
  attempt.fruitless_audits = 0;
}

bool is_within(const PairedGain& gain, double bound) {
  return gain.episodes > 0 && std::abs(gain.mean) + gain.standard_error <= bound;
}

double sure_promise(const Lead& lead) { return lead.promised - 2 * std::sqrt(lead.variance); }

// For a climb that began at the incumbent, or has become it.
Verdict judge_own_line(const Task& task, const AutoState& state, const PairedGain& gain) {
  const ReturnScale& scale = state.climb.scale;
  const double promise = sure_promise(state.climb.lead);
  const bool only_noise =
      state.climb.noisy_episodes > 0.5 * kLongClimb && spent_by_attempt(state) >= kLongClimb;
  if (only_noise && trusts_slopes(state) && is_within(gain, small_gain(scale))) return Verdict::kEqual;
  if (gain.sureness >= kSure) return Verdict::kWon;
  if (gain.sureness < -kDecisive && gain.mean < -young_climbs_shortfall(scale)) return Verdict::kMisled;
  // A quadratic model may promise several times what a long step gains, but not ten times.
  if (gain.mean + kDecisive * gain.standard_error + small_gain(scale) < 0.1 * promise)
    return Verdict::kMisled;
  // A later point of a sound climb rests on more episodes. The start yields only to a sure gain, which on a
  // black box the slopes may have to show: its episodes need not repeat, and then a duel is blunt.
  // Its slopes are biased too, and a climb that follows them astray shows that by a belief that has shrunk.
  const bool rests_on_more =
      state.incumbent.row > 0 && state.climb.belief.episodes >= state.incumbent.belief_episodes;
  const bool favoured = task.settings.is_black_box() ? rests_on_more || promise > 0 : state.incumbent.row > 0;
  return favoured && trusts_slopes(state) && gain.sureness > -kLikely ? Verdict::kWon : Verdict::kNoGain;
}

Verdict judge_restart(const AutoState& state, const PairedGain& gain) {
  const ReturnScale& scale = state.incumbent.scale;
  const double climbed = state.climb.lead.measured;
  // An optimum of zero without noise has no scale but the climb's.
  const double near = young_climbs_shortfall(scale) + 1e-4 * std::abs(climbed);
  // It is younger than the incumbent, and so has more left to gain.
  if (gain.sureness > (state.incumbent.row > 0 ? kLikely : kSure) && gain.mean > 0.2 * near)
    return Verdict::kWon;
  if (is_within(gain, near)) return Verdict::kEqual;
  return gain.sureness > -kSure || climbed > -gain.mean ? Verdict::kGaining : Verdict::kNoGain;
}

// A duel that only has to confirm the slopes is short. The last word on the start is a long one.
std::int64_t length_of_climbs_duel(const Trials& trials, const AutoState& state, bool is_last) {
  if (!state.attempt.holds_lead) return full_duel(state);
  if (state.incumbent.row == 0)
    return std::max(full_duel(state), is_last ? std::min(trials.spent() / 2, kLongestDuel) : 0);
  const bool confirms = trusts_slopes(state) && (is_last || spent_by_attempt(state) < kLongClimb);
  return confirms ? 0 : full_duel(state);
}

}  // namespace

Verdict audit_climb(Trials& trials, AutoState& state, std::span<const HistoryRow> history, bool is_last) {
  Attempt& attempt = state.attempt;
  const HistoryRow& challenger = history[attempt.row];
  const HistoryRow& holder = history[state.incumbent.row];
  const Lead& lead = state.climb.lead;
  if (attempt.holds_lead &&
      lead.jumped > std::max(0.5 * lead.explained, young_climbs_shortfall(state.climb.scale)))
    state.misled = true;

  Verdict verdict = Verdict::kNoGain;
  bool wins = false;
  if (trials.left() < 4 * trials.unit()) {
    if (lead_needs_no_duel(state)) verdict = Verdict::kWon;
  } else if (challenger.parameters != holder.parameters) {
    const PairedGain gain =
        run_duel(trials, state, challenger, holder, length_of_climbs_duel(trials, state, is_last)).gain;
    const bool is_distinct = gain.mean > young_climbs_shortfall(state.incumbent.scale);
    verdict = attempt.holds_lead ? judge_own_line(trials.task(), state, gain) : judge_restart(state, gain);
    if (!attempt.holds_lead && verdict == Verdict::kWon && is_distinct) state.agreeing_restarts = 0;
    wins = attempt.holds_lead && verdict == Verdict::kEqual &&
           gain.sureness > (state.incumbent.row > 0 ? -kLikely : kSure);
  }
  if (verdict == Verdict::kMisled) {
    state.misled = true;
    state.climbs_have_won = state.climbs_have_won && !state.jumps;
  }
  if (!attempt.holds_lead) {
    state.agreeing_restarts += verdict == Verdict::kEqual ? 1 : 0;
    state.misled = state.misled && verdict != Verdict::kWon;
    state.climb.lead = {};
  }
  ++attempt.fruitless_audits;
  if (wins || verdict == Verdict::kWon) promote(state, state.climb.scale);
  return verdict;
}

Verdict audit_evolution(Trials& trials, AutoState& state, std::span<const HistoryRow> history) {
  Attempt& attempt = state.attempt;
  const Evolution& evolution = state.evolution.value();
  const HistoryRow& challenger = history[attempt.row];
  const HistoryRow& earlier = history[std::exchange(attempt.audited_row, attempt.row)];
  const bool is_first = attempt.fruitless_audits++ == 0;
  if (!evolution.any_differed) return Verdict::kGaining;
  const auto [gain, scale] =
      run_duel(trials, state, challenger, history[state.incumbent.row], full_duel(state));
  if (gain.sureness >= kSure) {
    promote(state, scale);
    return Verdict::kWon;
  }
  // Its later means rest on more episodes than its earlier ones, and their average on all.
  const bool refines = attempt.kind == Attempt::Kind::kRefinement;
  if ((attempt.has_won || refines) && state.incumbent.row > 0 && gain.episodes > 0) {
    if (gain.sureness > (refines ? -kSure : 0)) promote(state, scale);
    return gain.sureness > kLikely && !is_held_back_by_noise(evolution) ? Verdict::kGaining
                                                                        : Verdict::kNoGain;
  }
  // At first its width takes it away from where it began.
  if (!has_settled(evolution) &&
      (is_first || run_duel(trials, state, challenger, earlier, full_duel(state)).gain.sureness > kLikely))
    return Verdict::kGaining;
  const bool behind = gain.sureness < -kSure && gain.mean < -young_climbs_shortfall(state.incumbent.scale);
  return behind ? Verdict::kBehind : Verdict::kNoGain;
}

bool lead_needs_no_duel(const AutoState& state) {
  const Attempt& attempt = state.attempt;
  return attempt.holds_lead && !attempt.evolves() && trusts_slopes(state) &&
         sure_promise(state.climb.lead) > 0 && state.climb.lead.measured > 0;
}

}  // namespace gnmpc::training
