#include "training/requirements/stored_state.hpp"

#include <algorithm>

#include "training/auto/state_fields.hpp"
#include "training/auto/stored_state.hpp"

namespace gnmpc::rollout {

void visit_fields(MaybeConst<Band> auto& band, const auto& visit) {
  visit({"low"}, band.low);
  visit({"high"}, band.high);
  visit({"edge"}, band.edge);
}

}  // namespace gnmpc::rollout

namespace gnmpc::training::constrained {

void visit_fields(MaybeConst<Linearised> auto& local, const auto& visit) {
  visit({"value"}, local.value);
  visit({"standard_error"}, local.standard_error);
  visit({"spread"}, local.spread);
  visit({"gradient"}, local.gradient);
}

void visit_fields(MaybeConst<Secants> auto& secants, const auto& visit) {
  visit({"step"}, secants.step);
  visit({"changes"}, secants.changes);
}

void visit_fields(MaybeConst<Candidate> auto& candidate, const auto& visit) {
  visit({"row"}, candidate.row);
  visit({"scale"}, candidate.scale);
  visit({"requirements"}, candidate.requirements);
  visit({"multipliers"}, candidate.multipliers);
  visit({"unmet"}, candidate.unmet);
  visit({"curvature"}, candidate.curvature);
  visit({"metric"}, candidate.metric);
  visit({"stop"}, candidate.stop);
  visit({"episodes"}, candidate.episodes);
}

void visit_fields(MaybeConst<Position> auto& position, const auto& visit) {
  visit({"row"}, position.row);
  visit({"episodes"}, position.episodes);
  visit({"bands"}, position.bands);
  visit({"damping"}, position.damping);
  visit({"steps"}, position.steps);
  visit({"exact"}, position.exact);
}

void visit_fields(MaybeConst<Search> auto& search, const auto& visit) {
  visit({"evolution"}, search.evolution);
  visit({"generations_left"}, search.generations_left);
}

void visit_fields(MaybeConst<Trimmed> auto& trimmed, const auto& visit) {
  visit({"level"}, trimmed.level);
  visit({"value"}, trimmed.value);
  visit({"standard_error"}, trimmed.standard_error);
  visit({"shift"}, trimmed.shift);
  visit({"slope"}, trimmed.slope);
  visit({"price"}, trimmed.price);
}

void visit_fields(MaybeConst<Trim> auto& trim, const auto& visit) {
  visit({"point"}, trim.point);
  visit({"requirements"}, trim.requirements);
  visit({"rounds"}, trim.rounds);
  visit({"safe_row"}, trim.safe_row);
  visit({"violation"}, trim.violation);
  visit({"episodes"}, trim.episodes);
  visit({"next_episodes"}, trim.next_episodes);
  visit({"judged"}, trim.judged);
}

void visit_fields(MaybeConst<State> auto& state, const auto& visit) {
  visit({"phase"}, state.phase);
  visit({"episodes"}, state.episodes);
  visit({"start_values"}, state.start_values);
  visit({"climb"}, state.climb);
  visit({"position"}, state.position);
  visit({"secants"}, state.secants);
  visit({"jumps"}, state.jumps);
  visit({"rough_steps"}, state.rough_steps);
  visit({"idle_steps"}, state.idle_steps);
  visit({"search"}, state.search);
  visit({"searches"}, state.searches);
  visit({"restarts"}, state.restarts);
  visit({"on_trial"}, state.on_trial);
  visit({"best"}, state.best);
  visit({"rows_before_trim"}, state.rows_before_trim);
  visit({"episodes_before_trim"}, state.episodes_before_trim);
  visit({"budgets"}, state.budgets);
  visit({"trim"}, state.trim);
  visit({"verdicts"}, state.verdicts);
}

namespace {

bool fits(const Candidate& candidate, std::size_t count, std::size_t size, std::size_t rows) {
  return candidate.row < rows && candidate.requirements.size() == count &&
         candidate.multipliers.size() == count && candidate.unmet.size() == count &&
         candidate.metric.size() == size && candidate.curvature.rows == size &&
         candidate.curvature.columns == size && candidate.curvature.values.size() == size * size &&
         std::ranges::all_of(candidate.requirements,
                             [size](const Linearised& one) { return one.gradient.size() == size; });
}

}  // namespace

nlohmann::json write_state(const State& state) { return stored::store(state); }

State read_state(const nlohmann::json& json) {
  State state;
  stored::restore(json, "requirements", state);
  return state;
}

bool is_sound(const State& state, std::size_t size, std::size_t rows) {
  using Phase = State::Phase;
  const std::size_t count = state.start_values.size();
  const auto is_count = [](std::int64_t number) { return number >= 0 && number <= 1'000'000'000'000; };
  const Trim& trim = state.trim;
  const bool trim_fits = state.best && state.best->row < state.rows_before_trim &&
                         state.position.row < state.rows_before_trim && state.rows_before_trim <= rows &&
                         trim.point.size() == size && trim.requirements.size() == count &&
                         trim.next_episodes > 0 && trim.safe_row.value_or(0) < rows;
  const auto secants_fit = [&](const Secants& one) {
    return one.step.size() == size && one.changes.columns == size &&
           one.changes.values.size() == (count + 1) * size;
  };
  return std::ranges::all_of(state.secants, secants_fit) && (!state.on_trial || state.best) &&
         state.restarts >= 0 && state.phase >= Phase::kClimb && state.phase <= Phase::kDone &&
         training::is_sound(state.climb, size) && state.position.row < rows &&
         state.position.bands.size() == count && state.position.episodes > 0 &&
         (!state.best || fits(*state.best, count, size, rows)) &&
         (state.phase != Phase::kSearch ||
          (state.best && state.search && training::is_sound(state.search->evolution, size))) &&
         (state.phase < Phase::kTrim || trim_fits) &&
         (state.phase != Phase::kDone || state.verdicts.size() == count) &&
         std::ranges::all_of(std::initializer_list<std::int64_t>{state.episodes, state.episodes_before_trim,
                                                                 state.position.episodes, trim.episodes,
                                                                 trim.next_episodes, trim.judged},
                             is_count);
}

}  // namespace gnmpc::training::constrained
