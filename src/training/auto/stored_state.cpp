#include "training/auto/stored_state.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "training/auto/state_fields.hpp"

namespace gnmpc::training {

namespace {

using Json = nlohmann::json;

bool is_count(std::int64_t count) { return count >= 0 && count <= std::numeric_limits<int>::max(); }

bool has_shape(const Matrix& matrix, std::size_t rows, std::size_t columns) {
  return matrix.rows == rows && matrix.columns == columns && matrix.values.size() == rows * columns;
}

bool are_positive(std::span<const double> values, std::size_t size) {
  return values.size() == size && std::ranges::all_of(values, [](double value) { return value > 0; });
}

Climb migrate_climb(const Json& json) {
  Climb climb;
  const auto read = [&json](const char* key, auto& value) { stored::read_exactly(json.at(key), key, value); };
  read("point", climb.point);
  const std::size_t size = climb.point.size();
  read("returns", climb.returns);
  const auto read_matrix = [&](const char* key, Matrix& matrix, std::size_t rows) {
    read(key, matrix.values);
    matrix.rows = rows;
    matrix.columns = size;
  };
  read_matrix("curvature", climb.belief.curvature, size);
  read_matrix("covariance", climb.belief.covariance, size);
  read_matrix("episode_gradients", climb.episode_gradients, climb.returns.size());
  read("gradient", climb.belief.gradient);
  read("worth", climb.belief.episodes);
  read("metric", climb.metric);
  read("first_metric", climb.first_metric);
  read("radius", climb.radius);
  read("damping", climb.damping);
  read("damping_alarms", climb.damping_alarms);
  read("swamped_batches", climb.swamped_batches);
  read("spread", climb.scale.spread);
  read("failed_share", climb.scale.failed_share);
  read("rejections", climb.rejections);
  read("gain", climb.lead.promised);
  climb.lead.measured = climb.lead.promised;
  climb.batches = static_cast<int>(std::min(climb.belief.episodes, 100.0));
  climb.strides.assign(size, 1);
  climb.shrinking.resize(size);
  climb.peak_effects.resize(size);
  climb.peak_slopes.resize(size);
  return climb;
}

}  // namespace

Json write_auto_state(const AutoState& state) { return stored::store(state); }

AutoState read_auto_state(const Json& json) {
  AutoState state;
  stored::restore(json, "auto", state);
  return state;
}

// The start is the incumbent, and the climb's audit is due. Its old verdict on convergence is not kept.
AutoState migrate_auto_state(const Json& json, std::span<const HistoryRow> history) {
  if (history.empty()) throw stored::Damage("it has no rows");
  AutoState state{.climb = migrate_climb(json)};
  stored::read_exactly(json.at("episodes"), "episodes", state.episodes);
  stored::read_exactly(json.at("next_episode"), "next_episode", state.next_episode);
  state.climb.next_episode = state.next_episode;
  state.climb.scale.mean = history.back().mean_return;
  state.start_metric = state.climb.first_metric;
  state.incumbent = {.metric = state.start_metric, .scale = state.climb.scale};
  state.attempt = {.kind = Attempt::Kind::kClimb,
                   .next_audit = state.episodes + 1,
                   .row = history.size() - 1,
                   .holds_lead = true};
  return state;
}

bool is_sound(const Climb& climb, std::size_t size) {
  const Belief& belief = climb.belief;
  return climb.point.size() == size && belief.gradient.size() == size && are_positive(climb.metric, size) &&
         climb.first_metric.size() == size && are_positive(climb.strides, size) &&
         climb.shrinking.size() == size && climb.peak_effects.size() == size &&
         climb.peak_slopes.size() == size &&
         std::ranges::all_of(climb.secants,
                             [size](const Secant& secant) {
                               return secant.step.size() == size && secant.change.size() == size;
                             }) &&
         has_shape(belief.curvature, size, size) && has_shape(belief.covariance, size, size) &&
         !climb.returns.empty() && has_shape(climb.episode_gradients, climb.returns.size(), size) &&
         belief.episodes > 0 && climb.radius > 0;
}

bool is_sound(const Evolution& evolution, std::size_t size) {
  const Distribution& distribution = evolution.distribution;
  const std::size_t axes = distribution.mean.size();
  return evolution.centre.size() == size && are_positive(evolution.metric, size) && axes > 0 &&
         axes <= size && has_shape(distribution.covariance, axes, axes) &&
         distribution.covariance_path.size() == axes && distribution.step_size_path.size() == axes &&
         (evolution.average.empty() || evolution.average.size() == axes) && distribution.step_size > 0 &&
         evolution.candidates > 1 && evolution.candidates < 1000 && evolution.episodes_each > 1 &&
         is_count(evolution.episodes_each);
}

bool is_sound(const AutoState& state, std::size_t size, std::size_t rows) {
  const Attempt& attempt = state.attempt;
  const bool from_logs = state.episodes == 0;
  return is_sound(state.climb, size) && (!state.paused || is_sound(*state.paused, size)) &&
         attempt.evolves() == state.evolution.has_value() &&
         (!state.unrefined || is_sound(*state.unrefined, size)) &&
         (!state.evolution || is_sound(*state.evolution, size)) &&
         (from_logs ||
          (are_positive(state.start_metric, size) && are_positive(state.incumbent.metric, size))) &&
         std::max({attempt.row, attempt.audited_row, state.incumbent.row}) < rows &&
         std::ranges::all_of(std::initializer_list<std::int64_t>{state.episodes, state.next_episode,
                                                                 state.next_comparison_episode, attempt.began,
                                                                 state.restarts, state.fruitless_evolutions},
                             is_count);
}

}  // namespace gnmpc::training
