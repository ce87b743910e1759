#include "training/auto/schedule.hpp"

#include <algorithm>
#include <array>

#include "training/auto/searcher.hpp"

namespace gnmpc::training {
namespace {

using Kind = Attempt::Kind;

// In a dozen steps a climb makes most of its gain, if it makes any.
constexpr std::int64_t kBatchesBeforeAudit = 12;
// About twenty generations, in which CMA-ES finds its scale.
constexpr std::int64_t kFirstEvolutionAudit = 1000;
// Restarts take up to 2,000 episodes. A smaller budget is better spent on one climb.
constexpr std::int64_t kFewestForRestarts = 2500;
// Three generations.
constexpr std::int64_t kFewestForEvolution = 150;
// On the reactor with 13 parameters, about every other restart leaves a poor basin. With these limits 39 of
// its 40 random starts reach the optimum, and each further restart costs a smooth problem 200 episodes.
constexpr int kAgreeingRestarts = 3;
constexpr int kFruitlessRestarts = 8;

bool can_search(const Task& task) {
  return task.settings.searches() &&
         std::ranges::any_of(task.parameters, [](const Variable& bounds) { return bounds.min < bounds.max; });
}

// One from the incumbent and one from the start, and more while they win.
bool needs_evolution(const AutoState& state) {
  const Standing standing = state.incumbent.standing;
  if (standing == Standing::kOptimum && !state.jumps) return false;
  return state.evolutions < 2 ||
         (state.fruitless_evolutions == 0 && !state.unrefined && standing != Standing::kSearched);
}

// A restart is a climb, so it is of no use where the gradient has been of none.
bool restart_is_due(const Trials& trials, const AutoState& state) {
  if (!can_search(trials.task()) || trials.left() < kFewestForRestarts / 8 * trials.fewest()) return false;
  const bool blind = state.jumps || state.incumbent.standing == Standing::kFlat;
  if (blind && (state.evolutions == 0 || !state.climbs_have_won)) return false;
  return state.agreeing_restarts < kAgreeingRestarts &&
         state.fruitless_restarts < kFruitlessRestarts / (blind ? 2 : 1);
}

// For the duel that ends an attempt: the shortest, or if it must decide by itself a share of the budget.
std::int64_t duel_reserve(const Trials& trials, const AutoState& state, Kind kind) {
  const std::int64_t shortest = 4 * trials.unit();
  if (trials.budget() < 2 * (shortest + trials.fewest()) && !state.jumps) return 0;
  if (kind == Kind::kClimb && !state.jumps && !state.misled && state.incumbent.row > 0) return shortest;
  return std::max(shortest, trials.budget() / (kind == Kind::kClimb || kind == Kind::kRestart ? 10 : 20));
}

}  // namespace

Kind next_attempt(const Trials& trials, const AutoState& state) {
  if (restart_is_due(trials, state)) return Kind::kRestart;
  const auto affords = [&](Kind kind, std::int64_t episodes) {
    return trials.left() - duel_reserve(trials, state, kind) >= episodes;
  };
  if (state.climb_is_due && affords(Kind::kClimb, 3 * trials.fewest())) return Kind::kClimb;
  if (!can_search(trials.task()) || state.climb_is_due) return Kind::kNone;
  const bool can_refine = state.unrefined && affords(Kind::kRefinement, kFirstEvolutionAudit);
  // Another evolution must leave enough to refine the one that won.
  const std::int64_t needed =
      can_refine ? 8 * kFirstEvolutionAudit : kFewestForEvolution * trials.task().copies;
  if (needs_evolution(state) && affords(Kind::kEvolution, needed)) return Kind::kEvolution;
  return can_refine ? Kind::kRefinement : Kind::kNone;
}

Attempt plan_attempt(const Trials& trials, const AutoState& state, Kind kind) {
  std::int64_t first_audit = kBatchesBeforeAudit * trials.fewest();
  if (kind == Kind::kRestart) first_audit += screening_cost(trials);
  if (kind == Kind::kEvolution) first_audit = kFirstEvolutionAudit;
  if (kind == Kind::kRefinement) first_audit = trials.left() / 2;
  return {.kind = kind,
          .began = trials.spent(),
          .next_audit = trials.spent() + first_audit,
          .row = state.incumbent.row,
          .audited_row = state.incumbent.row,
          .holds_lead = kind != Kind::kRestart};
}

// On the reactor a width of 2 left a poor basin twice as often as one of 1. Much wider ones make solves slow,
// so they come only where the first have disagreed.
double width_of_restart(const AutoState& state) {
  constexpr std::array<double, kFruitlessRestarts> kWidths = {2, 2, 2, 3, 1, 2, 4, 8};
  return kWidths.at(static_cast<std::size_t>(state.restarts) % kWidths.size());
}

std::int64_t episodes_allowed(const Trials& trials, const AutoState& state) {
  return trials.left() - duel_reserve(trials, state, state.attempt.kind);
}

// The intervals grow with the attempt, so that audits take a fixed share of it.
std::int64_t next_audit(const Trials& trials, const AutoState& state) {
  const Attempt& attempt = state.attempt;
  std::int64_t wait = (trials.spent() - attempt.began) * (attempt.evolves() ? 1 : 2);
  if (!attempt.holds_lead && !attempt.evolves()) wait = kBatchesBeforeAudit * trials.fewest();
  // An audit shortly before the last would be wasted.
  return episodes_allowed(trials, state) < 3 * wait / 2 ? trials.budget() + wait : trials.spent() + wait;
}

bool keeps_failing(const AutoState& state) {
  return state.attempt.fruitless_audits >= (state.jumps || state.misled ? 1 : 3);
}

bool climb_goes_on(const Trials& trials, const AutoState& state, Verdict verdict) {
  const Attempt& attempt = state.attempt;
  if (!attempt.holds_lead) return verdict == Verdict::kGaining && attempt.fruitless_audits < 2;
  // Other basins are tried before this one is polished.
  const bool past_first_audit = trials.spent() - attempt.began >= 3 * kBatchesBeforeAudit * trials.fewest();
  if (past_first_audit && restart_is_due(trials, state)) return false;
  const bool has_alternative = can_search(trials.task()) && trials.left() >= 2 * kFewestForEvolution;
  return !has_alternative || !keeps_failing(state);
}

bool yields_to_refinement(const Trials& trials, const AutoState& state) {
  return state.unrefined && !state.attempt.has_won &&
         trials.left() < 4 * (trials.spent() - state.attempt.began);
}

void note_end_of_attempt(AutoState& state, Standing standing) {
  const Attempt& attempt = state.attempt;
  Incumbent& incumbent = state.incumbent;
  if (attempt.evolves()) {
    ++state.evolutions;
    state.fruitless_evolutions = attempt.has_won ? 0 : state.fruitless_evolutions + 1;
    state.climb_is_due = attempt.has_won && attempt.kind == Kind::kEvolution;
    if (attempt.holds_lead && (attempt.has_won || standing == Standing::kSearched))
      incumbent.standing = standing;
    return;
  }
  if (attempt.kind == Kind::kRestart) {
    state.fruitless_restarts = attempt.has_won ? 0 : state.fruitless_restarts + 1;
    if (!attempt.has_won) return;
    state.fruitless_evolutions = 0;
  }
  state.climb_is_due = standing == Standing::kOpen;
  const bool is_optimum = standing == Standing::kOptimum && !state.jumps && !state.misled;
  // What a search has shown still holds if the climb from its result only fails to add to it.
  if ((incumbent.standing == Standing::kSearched || state.unrefined) && !is_optimum) return;
  incumbent.standing = standing == Standing::kOptimum && !is_optimum ? Standing::kStuck : standing;
  incumbent.obstacle = incumbent.standing == Standing::kOpen ? std::nullopt : state.climb.obstacle;
}

bool wants_more_episodes(const Task& task, const AutoState& state) {
  const Standing standing = state.incumbent.standing;
  if (standing == Standing::kSearched || standing == Standing::kOptimum) return false;
  return standing == Standing::kOpen || (can_search(task) && needs_evolution(state));
}

}  // namespace gnmpc::training
