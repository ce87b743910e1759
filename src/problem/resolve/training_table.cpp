#include "problem/resolve/training_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "problem/document/fields.hpp"
#include "problem/limits.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

double read_fraction(const Value& value) {
  if (read_finite(value) < 0 || value.number > 1) reject(value, "from 0 to 1");
  return value.number;
}

// The weight of the past in a moving average.
double read_decay(const Value& value) {
  if (read_finite(value) < 0 || value.number >= 1) reject(value, "at least 0 and below 1");
  return value.number;
}

// "P" stands for all of P, "P[0]" for its first row and "P[0, 1]" for one element.
bool is_named_by(std::string element, std::string name) {
  std::erase(element, ' ');
  std::erase(name, ' ');
  if (name.ends_with(']'))
    return element == name || element.starts_with(name.substr(0, name.size() - 1) + ',');
  return element.substr(0, element.find('[')) == name;
}

void read_trained(const Value* names, Model& model) {
  std::vector<bool> chosen(model.parameters.size(), names == nullptr);
  if (names != nullptr && !names->is_string() && (!names->is_array() || names->items.empty()))
    reject(*names, "a list with at least one name");
  const auto choose = [&](const Value& entry) {
    const std::string& name = model.training.parameters.emplace_back(read_string(entry));
    bool found = false;
    for (std::size_t i = 0; i < chosen.size(); ++i) {
      if (is_named_by(model.parameters[i].name, name)) chosen[i] = found = true;
    }
    if (found) return;
    std::vector<std::string_view> known;
    for (const ParameterBlock& block : model.parameter_blocks) known.emplace_back(block.name);
    fail_at(entry.place, fmt::format("unknown parameter '{}' in [training] parameters", name),
            suggest_or_list(name, known));
  };
  if (names != nullptr && names->is_string()) choose(*names);
  if (names != nullptr) std::ranges::for_each(names->items, choose);
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    if (chosen[i]) model.trained.push_back(i);
  }
}

// A file that extends another and names its own method cannot take back the other's sizes, so they earn no
// warning.
bool is_left_from_another_method(const Value& table, const Value& entry, const std::string& file) {
  const Value* method = table.find("method");
  return method != nullptr && method->place.origin->name == file && entry.place.origin->is_file &&
         entry.place.origin->name != file && (entry.key == "episodes" || entry.key == "iterations");
}

}  // namespace

void refuse_stray_training_keys(const Value& root) {
  for (const char* key : {"method", "iterations", "episodes", "steps", "discount", "seed", "learning_rate",
                          "max_episodes", "validation_episodes", "judging_episodes"}) {
    if (const Value* value = root.find(key))
      fail_at(value->key_place, fmt::format("unknown key '{}': it belongs in [training]", key),
              fmt::format("with --set, write training.{}", key));
  }
}

void read_training(const Value& table, Model& model) {
  check_keys(table, {"method",          "iterations",    "episodes",
                     "steps",           "discount",      "seed",
                     "resample",        "learning_rate", "beta1",
                     "beta2",           "eta",           "trust_region",
                     "exact_curvature", "damping",       "validation_episodes",
                     "max_episodes",    "parameters",    "estimator",
                     "exploration",     "search",        "judging_episodes"});
  for (const Value& entry : table.items) {
    if (!is_left_from_another_method(table, entry, model.name)) model.training_keys.push_back(entry.key);
  }
  TrainingSettings& settings = model.training;
  settings.hidden_plant = model.plant.black_box;
  if (model.plant.black_box) settings.validation_episodes = 0;
  const auto read = [&](std::string_view key, auto& setting, auto reader, auto... limits) {
    if (const Value* value = table.find(key)) setting = reader(*value, limits...);
  };
  read("method", settings.method, [](const Value& value) {
    return read_choice(value, {"auto", "gradient", "momentum", "adam", "gauss-newton", "approximate-newton"});
  });
  read("iterations", settings.iterations, read_count, 0, kMaxCount);
  read("episodes", settings.episodes, read_count, 1, kMaxCount);
  read("steps", settings.steps, read_count, 1, kMaxCount);
  read("discount", settings.discount, read_fraction);
  read("seed", settings.seed, read_integer, 0, std::numeric_limits<std::int64_t>::max());
  read("resample", settings.resample, read_boolean);
  read("learning_rate", settings.learning_rate, read_positive);
  read("beta1", settings.beta1, read_decay);
  read("beta2", settings.beta2, read_decay);
  read("eta", settings.eta, read_decay);
  read("trust_region", settings.trust_region, read_boolean);
  read("exact_curvature", settings.exact_curvature, read_boolean);
  read("damping", settings.damping, read_fraction);
  read("validation_episodes", settings.validation_episodes, read_count, 0, kMaxCount);
  read("max_episodes", settings.max_episodes, read_count, 1, kMaxCount);
  read("judging_episodes", settings.judging_episodes, read_count, 1, kMaxCount);
  read("estimator", settings.estimator, [](const Value& value) {
    return read_choice(value, {"model", "critic"});
  });
  read("exploration", settings.exploration, [](const Value& value) {
    if (read_positive(value) > 0.5) reject(value, "above 0 and at most 0.5");
    return value.number;
  });
  read("search", settings.search, read_boolean);
  read_trained(table.find("parameters"), model);
}

}  // namespace gnmpc::problem
