#include "runs/setup.hpp"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <map>
#include <vector>

#include "runs/run_folder.hpp"
#include "simulation/arguments.hpp"

namespace gnmpc::runs {
namespace {

constexpr const char* kOtherPlant = "the plant";
constexpr const char* kLoggedPlant = "that of the logs given to `update`";

std::string describe_value(const toml::node& node) {
  if (const toml::array* array = node.as_array()) {
    std::vector<std::string> entries;
    for (const toml::node& entry : *array) entries.push_back(describe_value(entry));
    return fmt::format("[{}]", fmt::join(entries, ", "));
  }
  if (const auto* text = node.as_string()) return '"' + text->get() + '"';
  if (const auto* integer = node.as_integer()) return std::to_string(integer->get());
  if (const auto* truth = node.as_boolean()) return truth->get() ? "true" : "false";
  return fmt::format("{}", node.value_or(0.0));
}

// FNV-1a.
struct Digest {
  std::uint64_t value = 0xcbf29ce484222325;

  void absorb(unsigned char byte) { value = (value ^ byte) * 0x100000001b3; }
};

// A long signal would otherwise be written out at every checkpoint. Checkpoints of format 1 hold it in full.
std::string shortened(const std::string& value) {
  constexpr std::size_t kLongestKept = 10'000;
  if (value.size() <= kLongestKept) return value;
  Digest digest;
  for (const char letter : value) digest.absorb(static_cast<unsigned char>(letter));
  return fmt::format("a long value with the digest {:016x}", digest.value);
}

void flatten(const toml::table& table, const std::string& prefix, training::Setup& setup) {
  for (const auto& [key, node] : table) {
    const std::string path = prefix + std::string(key.str());
    if (const toml::table* inner = node.as_table()) {
      flatten(*inner, path + '.', setup);
    } else if (path != "training.iterations" && path != "training.max_episodes" &&
               path != "training.validation_episodes" && path != "training.judging_episodes") {
      setup.emplace_back(path, shortened(describe_value(node)));
    }
  }
}

std::string describe_order(const std::vector<Variable>& variables) {
  std::string names;
  for (const Variable& variable : variables) names += (names.empty() ? "" : ", ") + variable.name;
  return names;
}

// The digest is of the values, so the file may move or be reformatted.
std::string describe_scenarios(const problem::Scenarios& scenarios) {
  Digest digest;
  const auto absorb = [&digest](std::uint64_t word) {
    for (int shift = 0; shift < 64; shift += 8) digest.absorb(static_cast<unsigned char>(word >> shift));
  };
  for (const problem::Scenarios::Column& column : scenarios.columns) {
    absorb(static_cast<std::uint64_t>(column.target));
    absorb(static_cast<std::uint64_t>(column.index));
  }
  for (const double value : scenarios.values)
    absorb(std::isnan(value) ? 1 : std::bit_cast<std::uint64_t>(value));
  return fmt::format("{} episodes of {} rows with the digest {:016x}", scenarios.episodes, scenarios.steps,
                     digest.value);
}

std::string abridged(const std::string& value) {
  constexpr std::size_t kLongest = 100;
  if (value.empty()) return "not given";
  return value.size() <= kLongest ? value : value.substr(0, value.rfind(' ', kLongest)) + " …";
}

// A log brings its own episodes, parameters and signals, and each may be saved differently.
bool comes_with_a_log(const std::string& key) {
  const bool is_table_of_signal = key.starts_with("signals.") && std::ranges::count(key, '.') > 1;
  return key.starts_with("parameters.") || key.starts_with("log.") || key.starts_with("plant.start_") ||
         is_table_of_signal || key == "training.seed" || key == "training.episodes" ||
         key == "training.steps";
}

// What `time_unit` does to a signal shows in the signal's values.
bool is_only_for_the_report(const std::pair<std::string, std::string>& entry) {
  return entry.first.starts_with("report.") || entry.first == "time_unit";
}

training::Setup describe_setup(const Problem& problem) {
  training::Setup setup;
  flatten(toml::parse(problem.to_toml()), "", setup);
  std::erase_if(setup, is_only_for_the_report);
  setup.emplace_back("the state vector", describe_order(problem.layout().states));
  setup.emplace_back("the input vector", describe_order(problem.layout().inputs));
  setup.emplace_back("the parameter vector", describe_order(problem.layout().parameters));

  return setup;
}

void check_same_setup(const training::Setup& then, const training::Setup& now, const std::string& folder) {
  constexpr std::size_t kLongestList = 8;
  std::map<std::string, std::pair<std::string, std::string>> values;
  for (const auto& [key, value] : then) values[key].first = shortened(value);
  for (const auto& [key, value] : now) values[key].second = value;

  std::vector<std::string> changes;
  for (const auto& [key, value] : values) {
    if (value.first == value.second) continue;
    changes.push_back(
        fmt::format("{} was {} and is now {}", key, abridged(value.first), abridged(value.second)));
  }
  if (changes.empty()) return;
  if (const std::size_t count = changes.size(); count > kLongestList) {
    changes.resize(kLongestList);
    changes.push_back(fmt::format("and {} more", count - kLongestList));
  }
  throw InputError(
      fmt::format("cannot resume the run in {}, because the problem has changed:\n  {}\n"
                  "Only iterations, max_episodes, validation_episodes, judging_episodes and [report] may "
                  "change. To build on "
                  "that run's result, start a new run with --parameters {}/parameters.toml",
                  folder, fmt::join(changes, "\n  "), folder));
}

}  // namespace

training::Setup describe_training(const Problem& problem, const problem::Scenarios* scenarios,
                                  const Plant* plant) {
  training::Setup setup = describe_setup(problem);
  if (scenarios != nullptr) setup.emplace_back("the scenario file", describe_scenarios(*scenarios));
  if (plant != nullptr)
    setup.emplace_back(kOtherPlant, fmt::format("the caller's own, {} at a time", plant->copies()));
  return setup;
}

training::Setup describe_update(const Problem& problem) {
  training::Setup setup = describe_setup(problem);
  std::erase_if(setup, [](const auto& entry) { return comes_with_a_log(entry.first); });
  setup.emplace_back(kOtherPlant, kLoggedPlant);
  return setup;
}

bool ran_on_problems_plant(const training::Setup& setup) {
  return std::ranges::none_of(setup, [](const auto& entry) { return entry.first == kOtherPlant; });
}

training::Progress progress_from(const std::string& text, const std::string& folder,
                                 const training::Setup& setup, const Problem& problem) {
  if (text.empty()) return {};
  const std::string name = (std::filesystem::path(folder) / kCheckpointFile).string();
  training::Checkpoint checkpoint = training::parse_checkpoint(text, name);
  // Older checkpoints of `update` still hold the signals.
  if (std::ranges::any_of(checkpoint.setup, [](const auto& entry) { return entry.second == kLoggedPlant; }))
    std::erase_if(checkpoint.setup, [](const auto& entry) { return comes_with_a_log(entry.first); });
  std::erase_if(checkpoint.setup, is_only_for_the_report);
  check_same_setup(checkpoint.setup, setup, folder);
  simulation::check_values(checkpoint.progress.target, problem.layout().parameters,
                           name + ": the parameters");
  return std::move(checkpoint.progress);
}

}  // namespace gnmpc::runs
