#include "training/checkpoint.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "stored/fields.hpp"
#include "training/auto/stored_state.hpp"
#include "training/requirements/stored_state.hpp"

namespace gnmpc::training {
namespace {

using Json = nlohmann::json;

constexpr stored::Format kFormat{"checkpoint", 2,
                                 "Start the run again, with --overwrite or in another folder."};

void read(const Json& json, const char* key, auto& value) { stored::read_exactly(json.at(key), key, value); }

std::vector<HistoryRow> read_history(const Json& json) {
  std::vector<HistoryRow> history;
  stored::restore(json, "history", history);
  for (HistoryRow& row : history) {
    if (std::isnan(row.mean_return) || std::isnan(row.seconds) ||
        std::ranges::any_of(row.parameters, [](double value) { return std::isnan(value); }))
      throw stored::Damage("a row lacks a number");
    // JSON has only null for a spread that overflowed.
    if (std::isnan(row.standard_error)) row.standard_error = std::numeric_limits<double>::infinity();
  }
  return history;
}

bool is_format_1(const Json& json) { return json.at("format") <= 1; }

Progress read_progress(const Json& json) {
  Progress progress;
  progress.history = read_history(json.at("history"));
  read(json, "target", progress.target);
  read(json, "warnings", progress.warnings);

  Moments& moments = progress.moments;
  read(json.at("moments"), "updates", moments.updates);
  read(json.at("moments"), "gradient", moments.gradient);
  read(json.at("moments"), "squared_gradient", moments.squared_gradient);
  read(json.at("moments"), "curvature", moments.curvature.values);
  if (!moments.curvature.empty()) moments.curvature.rows = moments.curvature.columns = progress.target.size();
  if (json.contains("logged_episodes")) read(json, "logged_episodes", progress.logged_episodes);
  if (is_format_1(json)) {
    progress.chosen_row = progress.history.size() - 1;
    if (json.contains("auto")) progress.automatic = migrate_auto_state(json.at("auto"), progress.history);
    return progress;
  }
  read(json, "chosen_row", progress.chosen_row);
  read(json, "ending_is_a_goal", progress.ending_is_a_goal);
  if (json.contains("auto")) progress.automatic = read_auto_state(json.at("auto"));
  if (json.contains("requirements")) progress.constrained = constrained::read_state(json.at("requirements"));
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
  if (progress.automatic && !is_sound(*progress.automatic, size, progress.history.size())) return false;
  if (progress.constrained && !is_sound(*progress.constrained, size, progress.history.size())) return false;
  return progress.chosen_row < progress.history.size() && moments.updates >= 0 &&
         moments.updates <= iteration && moments.gradient.size() == averaged &&
         moments.squared_gradient.size() == averaged &&
         (moments.curvature.empty() || moments.curvature.values.size() == size * size);
}

}  // namespace

Matrix believed_curvature(const Progress& progress) {
  if (!progress.automatic) return {};
  const Climb& climb = progress.automatic->climb;
  return climb.point == progress.history[progress.chosen_row].parameters ? climb.belief.curvature : Matrix();
}

std::string format_checkpoint(const Setup& setup, const Progress& progress) {
  Json json;
  json["setup"] = setup;
  json["history"] = stored::store(progress.history);
  json["chosen_row"] = progress.chosen_row;
  json["ending_is_a_goal"] = progress.ending_is_a_goal;
  json["target"] = progress.target;
  json["warnings"] = progress.warnings;
  json["moments"] = {{"updates", progress.moments.updates},
                     {"gradient", progress.moments.gradient},
                     {"squared_gradient", progress.moments.squared_gradient},
                     {"curvature", progress.moments.curvature.values}};
  if (progress.logged_episodes > 0) json["logged_episodes"] = progress.logged_episodes;
  if (progress.automatic) json["auto"] = write_auto_state(*progress.automatic);
  if (progress.constrained) json["requirements"] = constrained::write_state(*progress.constrained);
  return stored::write_versioned(std::move(json), kFormat);
}

Checkpoint parse_checkpoint(const std::string& text, const std::string& name) {
  return stored::read_versioned(text, name, kFormat, [](const Json& json) {
    Checkpoint checkpoint{json.at("setup").get<Setup>(), read_progress(json), !is_format_1(json)};
    if (!sizes_agree(checkpoint.progress)) throw stored::Damage("its sizes do not agree");
    return checkpoint;
  });
}

}  // namespace gnmpc::training
