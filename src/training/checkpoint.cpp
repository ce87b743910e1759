#include "training/checkpoint.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "stored/json.hpp"

namespace gnmpc::training {
namespace {

using Json = nlohmann::json;

constexpr stored::Format kFormat{"checkpoint", 1,
                                 "Start the run again, with --overwrite or in another folder."};

void read(const Json& json, const char* key, auto& value) { stored::read_exactly(json.at(key), key, value); }

Json write_row(const HistoryRow& row) {
  return {{"iteration", row.iteration},         {"episodes", row.episodes},
          {"return", row.mean_return},          {"standard_error", row.standard_error},
          {"failed_solves", row.failed_solves}, {"seconds", row.seconds},
          {"parameters", row.parameters}};
}

HistoryRow read_row(const Json& json) {
  HistoryRow row;
  read(json, "iteration", row.iteration);
  read(json, "episodes", row.episodes);
  read(json, "return", row.mean_return);
  // JSON has only null for a spread that overflowed.
  const Json& error = json.at("standard_error");
  row.standard_error = error.is_null() ? std::numeric_limits<double>::infinity() : error.get<double>();
  read(json, "failed_solves", row.failed_solves);
  read(json, "seconds", row.seconds);
  read(json, "parameters", row.parameters);
  return row;
}

// Calls `field` with the key and the member of each plain part of the state.
template <class State, class Field>
void for_each_field(State& state, const Field& field) {
  field("point", state.point);
  field("gradient", state.belief.gradient);
  field("curvature", state.belief.curvature.values);
  field("covariance", state.belief.covariance.values);
  field("worth", state.belief.episodes);
  field("metric", state.metric);
  field("first_metric", state.first_metric);
  field("radius", state.radius);
  field("damping", state.damping);
  field("damping_alarms", state.damping_alarms);
  field("swamped_batches", state.swamped_batches);
  field("returns", state.returns);
  field("episode_gradients", state.episode_gradients.values);
  field("next_episode", state.next_episode);
  field("spread", state.spread);
  field("failed_share", state.failed_share);
  field("episodes", state.episodes);
  field("gain", state.gain);
  field("rejections", state.rejections);
  field("idle_steps", state.idle_steps);
}

Json write_auto_state(const AutoState& state) {
  Json json;
  for_each_field(state, [&json](const char* key, const auto& value) { json[key] = value; });
  if (state.obstacle)
    json["obstacle"] = {{"reason", to_string(state.obstacle->reason)}, {"message", state.obstacle->message}};
  return json;
}

AutoState read_auto_state(const Json& json) {
  AutoState state;
  for_each_field(state, [&json](const char* key, auto& value) { read(json, key, value); });
  for (Matrix* square : {&state.belief.curvature, &state.belief.covariance})
    square->rows = square->columns = state.point.size();
  state.episode_gradients.rows = state.returns.size();
  state.episode_gradients.columns = state.point.size();
  if (!json.contains("obstacle")) return state;
  Stop& obstacle = state.obstacle.emplace(
      Stop{StopReason::kNotFinite, json.at("obstacle").at("message").get<std::string>()});
  for (const StopReason reason : {StopReason::kZeroGradient, StopReason::kFailedSolves}) {
    if (json.at("obstacle").at("reason").get<std::string>() == to_string(reason)) obstacle.reason = reason;
  }
  return state;
}

bool is_sound(const AutoState& state, std::size_t size) {
  const auto is_count = [](std::int64_t count) {
    return count >= 0 && count <= std::numeric_limits<int>::max();
  };
  const Belief& belief = state.belief;
  return state.point.size() == size && belief.gradient.size() == size && state.metric.size() == size &&
         state.first_metric.size() == size && belief.curvature.values.size() == size * size &&
         belief.covariance.values.size() == size * size &&
         state.episode_gradients.values.size() == state.returns.size() * size && belief.episodes > 0 &&
         state.radius > 0 && is_count(state.episodes) && is_count(state.next_episode) &&
         std::ranges::all_of(state.metric, [](double entry) { return entry > 0; });
}

Progress read_progress(const Json& json) {
  Progress progress;
  for (const Json& row : json.at("history")) progress.history.push_back(read_row(row));
  read(json, "target", progress.target);
  read(json, "warnings", progress.warnings);

  Moments& moments = progress.moments;
  read(json.at("moments"), "updates", moments.updates);
  read(json.at("moments"), "gradient", moments.gradient);
  read(json.at("moments"), "squared_gradient", moments.squared_gradient);
  read(json.at("moments"), "curvature", moments.curvature.values);
  if (!moments.curvature.empty()) moments.curvature.rows = moments.curvature.columns = progress.target.size();
  if (json.contains("logged_episodes")) read(json, "logged_episodes", progress.logged_episodes);
  if (json.contains("auto")) progress.automatic = read_auto_state(json.at("auto"));
  return progress;
}

bool sizes_agree(const Progress& progress) {
  const std::size_t size = progress.target.size();
  int iteration = 0;
  for (const HistoryRow& row : progress.history) {
    if (row.iteration != iteration++ || row.parameters.size() != size) return false;
  }
  const Moments& moments = progress.moments;
  const std::size_t averaged = moments.updates > 0 ? size : 0;
  if (progress.automatic && !is_sound(*progress.automatic, size)) return false;
  return iteration > 0 && moments.updates >= 0 && moments.updates <= iteration &&
         moments.gradient.size() == averaged && moments.squared_gradient.size() == averaged &&
         (moments.curvature.empty() || moments.curvature.values.size() == size * size);
}

}  // namespace

std::string format_checkpoint(const Setup& setup, const Progress& progress) {
  Json json;
  json["setup"] = setup;
  for (const HistoryRow& row : progress.history) json["history"].push_back(write_row(row));
  json["target"] = progress.target;
  json["warnings"] = progress.warnings;
  json["moments"] = {{"updates", progress.moments.updates},
                     {"gradient", progress.moments.gradient},
                     {"squared_gradient", progress.moments.squared_gradient},
                     {"curvature", progress.moments.curvature.values}};
  if (progress.logged_episodes > 0) json["logged_episodes"] = progress.logged_episodes;
  if (progress.automatic) json["auto"] = write_auto_state(*progress.automatic);
  return stored::write_versioned(std::move(json), kFormat);
}

Checkpoint parse_checkpoint(const std::string& text, const std::string& name) {
  return stored::read_versioned(text, name, kFormat, [](const Json& json) {
    Checkpoint checkpoint{json.at("setup").get<Setup>(), read_progress(json)};
    if (!sizes_agree(checkpoint.progress)) throw stored::Damage("its sizes do not agree");
    return checkpoint;
  });
}

}  // namespace gnmpc::training
