#include "training/auto/auto_method.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <optional>
#include <utility>

#include "gnmpc/error.hpp"
#include "training/auto/account.hpp"
#include "training/auto/audit.hpp"
#include "training/auto/climber.hpp"
#include "training/auto/reach.hpp"
#include "training/auto/retreat.hpp"
#include "training/auto/schedule.hpp"
#include "training/auto/searcher.hpp"
#include "training/auto/tolerance.hpp"

namespace gnmpc::training {
namespace {

// A plant may also end all its episodes after the same time.
bool lengths_vary(const Evaluation& batch) {
  return batch.ended_early > 0 && (batch.ended_early < std::ssize(batch.returns) ||
                                   batch.mean_length != std::round(batch.mean_length));
}

class AutoMethod : public Method {
 public:
  AutoMethod(const Task& task, Progress& progress, Ledger& ledger)
      : task_(task),
        progress_(progress),
        ledger_(ledger),
        state_(progress.automatic ? *progress.automatic : progress.automatic.emplace()),
        trials_(task, state_, ledger) {}

  void begin() override {
    if (trials_.budget() < 2 * trials_.fewest()) {
      throw InputError(
          fmt::format("[training] max_episodes = {} is too few: here `auto` needs {} for a single step",
                      trials_.budget(), 2 * trials_.fewest()));
    }
    state_.attempt = plan_attempt(trials_, state_, Attempt::Kind::kClimb);
    add_climb_row(begin_climb(trials_, state_.climb, task_.start));
    state_.start_metric = state_.climb.metric;
    state_.incumbent = {.metric = state_.climb.metric, .scale = state_.climb.scale};
  }

  void resume() override {
    if (state_.start_metric.empty())
      throw InputError("the checkpoint is damaged: it lacks the state of `auto`");
  }

  [[nodiscard]] std::optional<Stop> ending() const override {
    if (state_.attempt.kind != Attempt::Kind::kNone || next_attempt(trials_, state_) != Attempt::Kind::kNone)
      return std::nullopt;
    return final_stop(trials_, state_);
  }

  void advance() override {
    if (state_.attempt.kind == Attempt::Kind::kNone) {
      begin_attempt(next_attempt(trials_, state_));
    } else if (state_.attempt.evolves()) {
      advance_evolution();
    } else {
      advance_climb();
    }
    progress_.chosen_row = lead_needs_no_duel(state_) ? state_.attempt.row : state_.incumbent.row;
  }

  [[nodiscard]] std::int64_t episodes() const override { return state_.episodes; }

  [[nodiscard]] std::vector<std::string> result_warnings() const override {
    if (progress_.chosen_row > 0 || (progress_.history.size() == 1 && !ending())) return {};
    return {"nothing that was tried was shown to beat the start, so the result is the start"};
  }

 private:
  [[nodiscard]] std::vector<double> best() const {
    return progress_.history[state_.incumbent.row].parameters;
  }
  [[nodiscard]] double failed_share() const { return state_.incumbent.scale.failed_share; }

  void begin_attempt(Attempt::Kind kind) {
    Attempt& attempt = state_.attempt = plan_attempt(trials_, state_, kind);
    if (kind == Attempt::Kind::kClimb && state_.paused) {
      state_.climb = *std::exchange(state_.paused, std::nullopt);
      attempt.began -=
          std::llround(std::min<double>(state_.climb.belief.episodes, static_cast<double>(attempt.began)));
      attempt.next_audit = std::max(attempt.next_audit, next_audit(trials_, state_));
    } else if (kind == Attempt::Kind::kClimb) {
      climb_from(best());
    } else if (kind == Attempt::Kind::kRestart) {
      const auto found =
          screen(trials_, task_.start, state_.start_metric, width_of_restart(state_), failed_share());
      ++state_.restarts;
      found ? climb_from(found->parameters) : end_attempt(Standing::kStuck);
    } else if (kind == Attempt::Kind::kRefinement) {
      state_.evolution = std::exchange(state_.unrefined, std::nullopt);
      if (state_.evolution) begin_refinement(trials_, *state_.evolution, episodes_allowed(trials_, state_));
    } else if (state_.evolutions % 2 == 1 && state_.incumbent.row > 0) {
      state_.evolution = begin_evolution(trials_, task_.start, state_.start_metric, true);
      attempt.holds_lead = false;
      attempt.row = attempt.audited_row = 0;
    } else {
      // A loop that the climb has brought to rest has a metric too tight to search by.
      std::vector<double> metric = state_.incumbent.metric;
      for (std::size_t i = 0; i < metric.size(); ++i) metric[i] = std::min(metric[i], state_.start_metric[i]);
      state_.evolution = begin_evolution(trials_, best(), std::move(metric), state_.evolutions > 0);
    }
  }

  void end_attempt(Standing standing) {
    note_end_of_attempt(state_, standing);
    if (state_.attempt.holds_lead) {
      const bool pauses = state_.climb_is_due && state_.climb.point == best();
      state_.paused = pauses ? std::optional(state_.climb) : std::nullopt;
    }
    state_.attempt = {};
    state_.evolution.reset();
  }

  void climb_from(const std::vector<double>& point) {
    try {
      add_climb_row(
          begin_climb(trials_, state_.climb, point, most_failures(task_, trials_.fewest(), failed_share())));
    } catch (const ComputationError&) {
      state_.climb.obstacle.reset();
      end_attempt(Standing::kStuck);
    }
  }

  void advance_climb() {
    Attempt& attempt = state_.attempt;
    const std::int64_t allowed = episodes_allowed(trials_, state_);
    std::optional<Standing> end = end_of(state_.climb);
    const bool is_last = end || allowed < trials_.fewest();
    if (!is_last && trials_.spent() < attempt.next_audit) {
      const int iteration = progress_.history.back().iteration;
      if (const auto batch = climb_on(trials_, state_.climb, allowed, iteration)) add_climb_row(*batch);
      return;
    }
    if (retreat_idle_parameters(end.has_value(), allowed)) return;
    const bool held_lead = attempt.holds_lead;
    const Verdict verdict = audit_climb(trials_, state_, progress_.history, is_last);
    if (verdict == Verdict::kMisled && end != Standing::kFlat) end = Standing::kStuck;
    if (verdict == Verdict::kEqual && held_lead) end = Standing::kOptimum;
    if (end || is_last || !climb_goes_on(trials_, state_, verdict)) {
      // One that is stopped for restarts or by the budget is to go on later.
      end_attempt(end.value_or(!is_last && keeps_failing(state_) ? Standing::kStuck : Standing::kOpen));
    } else {
      attempt.next_audit = next_audit(trials_, state_);
    }
  }

  // Before each audit. A climb that had ended goes on after it, but only once: it may return to where it was.
  bool retreat_idle_parameters(bool has_ended, std::int64_t allowed) {
    Climb& climb = state_.climb;
    Attempt& attempt = state_.attempt;
    if (std::exchange(attempt.retreated_row, attempt.row) == attempt.row) return false;
    std::vector<std::size_t> suspects;
    for (std::size_t i = 0; i < climb.point.size(); ++i) {
      if (climb.point[i] != task_.start[i] && is_idle(climb, i)) suspects.push_back(i);
    }
    std::optional<double> free_loss;
    if (attempt.holds_lead && !state_.jumps && !is_flat(climb))
      free_loss = negligible_gain(climb.scale, sensitivity_of(climb));
    const std::vector<double> point =
        retreat(trials_, climb.point, suspects, free_loss, std::min(allowed / 4, trials_.spent() / 2));
    if (point == climb.point) return false;
    const std::optional<Evaluation> batch = shift_climb(trials_, climb, point);
    if (!batch) return false;
    add_climb_row(*batch);
    attempt.retreated_row = attempt.row;
    if (!has_ended || !std::exchange(attempt.has_reopened, true)) climb.idle_steps = 0;
    return true;
  }

  void advance_evolution() {
    Attempt& attempt = state_.attempt;
    Evolution& evolution = state_.evolution.value();
    const std::int64_t allowed = episodes_allowed(trials_, state_);
    const bool settled = has_settled(evolution);
    const bool cut_short = !settled && allowed < generation_cost(evolution);
    if (!settled && !cut_short && trials_.spent() < attempt.next_audit) {
      if (auto centre = evolve(trials_, evolution, failed_share(), allowed))
        add_row(centre->evaluation, std::move(centre->parameters));
      return;
    }
    const Verdict verdict = audit_evolution(trials_, state_, progress_.history);
    const bool refines = attempt.kind == Attempt::Kind::kRefinement;
    const bool gains = verdict == Verdict::kWon || verdict == Verdict::kGaining;
    if (!settled && !cut_short && (gains || refines) && !yields_to_refinement(trials_, state_)) {
      attempt.next_audit = next_audit(trials_, state_);
      return;
    }
    if (attempt.has_won) reset_unused_parameters();
    const bool is_exact = settled && (refines || state_.incumbent.scale.spread == 0);
    // Across jumps, an incumbent that a climb found by luck is no better known than the evolution's mean.
    const bool is_level = state_.jumps && !refines && attempt.holds_lead && evolution.any_differed &&
                          verdict != Verdict::kBehind;
    if ((attempt.has_won || is_level) && !is_exact) state_.unrefined = evolution;
    const bool searched = evolution.any_differed && verdict != Verdict::kBehind &&
                          (settled || (refines ? verdict != Verdict::kWon : !cut_short));
    end_attempt(searched ? Standing::kSearched : Standing::kOpen);
  }

  // An evolution lets the parameters that have no effect wander.
  void reset_unused_parameters() {
    const std::vector<double> found = best();
    std::vector<std::size_t> moved;
    for (std::size_t i = 0; i < found.size(); ++i) {
      if (found[i] != task_.start[i]) moved.push_back(i);
    }
    const std::int64_t count = 2 * trials_.unit();
    std::vector<double> point =
        retreat(trials_, found, moved, std::nullopt, trials_.budget() - trials_.spent() - count);
    if (point == found) return;
    const std::optional<Evaluation> batch = trials_.run(point, trials_.reserve_episodes(count));
    if (!batch) return;
    add_row(*batch, std::move(point));
    state_.incumbent.row = state_.attempt.row;
  }

  void add_climb_row(const Evaluation& batch) {
    if (state_.attempt.holds_lead && !state_.jumps) {
      // At ever longer intervals, since it takes a pass through every step.
      const bool looks = task_.has_jump && std::has_single_bit(progress_.history.size() + 1);
      state_.jumps =
          looks ? task_.has_jump(state_.climb.point, batch) : !task_.has_jump && lengths_vary(batch);
    }
    add_row(batch, state_.climb.point);
  }

  void add_row(const Evaluation& batch, std::vector<double> point) {
    Attempt& attempt = state_.attempt;
    if (attempt.holds_lead && !attempt.evolves()) ledger_.pass_on_warnings(batch);
    attempt.row = progress_.history.size();
    progress_.target = point;
    progress_.history.push_back(ledger_.make_row(
        batch, static_cast<int>(attempt.row), state_.episodes - std::ssize(batch.returns), std::move(point)));
    progress_.history.back().searching =
        !attempt.holds_lead || (attempt.kind == Attempt::Kind::kEvolution && !attempt.has_won);
  }

  const Task& task_;
  Progress& progress_;
  Ledger& ledger_;
  AutoState& state_;
  Trials trials_;
};

}  // namespace

std::unique_ptr<Method> make_auto_method(const Task& task, Progress& progress, Ledger& ledger) {
  return std::make_unique<AutoMethod>(task, progress, ledger);
}

}  // namespace gnmpc::training
