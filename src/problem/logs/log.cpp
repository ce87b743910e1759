#include "problem/logs/log.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "problem/step_table.hpp"

namespace gnmpc::problem {
namespace {

constexpr std::size_t kAbsent = ~std::size_t{0};

// The columns that a log may have.
class LogColumns {
 public:
  explicit LogColumns(const Model& model) {
    for (int i = 0; i < model.controller_states(); ++i)
      add(model.states[static_cast<std::size_t>(i)].name, states);
    for (const Quantity& input : model.inputs) add(input.name, inputs);
    add("reward", reward);
    for (const Measurement& measurement : model.measurements) add(measurement.column, readings);
    for (const Quantity& state : model.states) {
      const std::string name = "true(" + state.name + ")";
      if (std::ranges::find(names, name) == names.end()) names.push_back(name);
    }
  }

  std::vector<std::string> names;
  // Places in `names`.
  std::vector<std::size_t> states, inputs, reward, readings;

 private:
  void add(const std::string& name, std::vector<std::size_t>& kind) {
    kind.push_back(names.size());
    names.push_back(name);
  }
};

class LogReader {
 public:
  LogReader(const std::filesystem::path& path, const Model& model)
      : model_(model),
        columns_(model),
        table_(path, columns_.names),
        places_(columns_.names.size(), kAbsent),
        cells_(columns_.names.size(), StepTable::Cell::kOptional) {
    for (std::size_t column = 0; column < table_.columns().size(); ++column)
      places_[table_.columns()[column]] = column;
    find_readings_named_as_states();
    require(model.observer ? columns_.readings : columns_.states,
            model.observer ? StepTable::Cell::kMayBeMissing : StepTable::Cell::kRequired);
    require(columns_.inputs, StepTable::Cell::kRequired);
    require(columns_.reward, StepTable::Cell::kRequired);
    table_.read_rows([this](std::size_t name, std::int64_t /*step*/) { return cells_[name]; });
  }

  [[nodiscard]] std::vector<Log::Episode> episodes() const {
    std::vector<Log::Episode> episodes;
    for (const StepTable::Row& row : table_.rows()) {
      if (row.step == 0) episodes.push_back({.number = row.episode, .first_input = first_input(row)});
      Log::Episode& episode = episodes.back();
      append(row, model_.observer ? columns_.readings : columns_.states,
             model_.observer ? episode.readings : episode.states);
      append(row, columns_.inputs, episode.actions);
      episode.rewards.push_back(table_.value(row, places_[columns_.reward.front()]));
    }
    return episodes;
  }

 private:
  // A plant's own log has no estimates, and calls a reading of T just T.
  void find_readings_named_as_states() {
    for (std::size_t k = 0; k < columns_.readings.size(); ++k) {
      const auto namesake = static_cast<std::size_t>(
          std::ranges::find(columns_.names, model_.measurements[k].name) - columns_.names.begin());
      if (places_[columns_.readings[k]] == kAbsent && namesake < columns_.states.size())
        columns_.readings[k] = namesake;
    }
  }

  void require(const std::vector<std::size_t>& kind, StepTable::Cell cell) {
    for (const std::size_t name : kind) {
      cells_[name] = cell;
      if (places_[name] != kAbsent) continue;
      table_.fail_at_header(fmt::format("the log has no column '{}'", columns_.names[name]),
                            fmt::format("it needs each {}, each input, and the reward",
                                        model_.observer ? "measurement" : "state that the controller saw"));
    }
  }

  [[nodiscard]] std::vector<double> first_input(const StepTable::Row& row) const {
    if (!model_.observer) return {};
    std::vector<double> input = model_.observer->first_input;
    for (auto state = static_cast<std::size_t>(model_.modelled_states());
         const int remembered : model_.previous_inputs) {
      const std::size_t place = places_[state++];
      if (place != kAbsent && !std::isnan(table_.value(row, place)))
        input[static_cast<std::size_t>(remembered)] = table_.value(row, place);
    }
    return input;
  }

  void append(const StepTable::Row& row, const std::vector<std::size_t>& kind, Matrix& matrix) const {
    ++matrix.rows;
    matrix.columns = kind.size();
    for (const std::size_t name : kind) matrix.values.push_back(table_.value(row, places_[name]));
  }

  const Model& model_;
  LogColumns columns_;
  StepTable table_;
  std::vector<std::size_t> places_;  // of each name in the table
  std::vector<StepTable::Cell> cells_;
};

}  // namespace

Log read_log(const std::filesystem::path& path, const Model& model) {
  return {path.string(), LogReader(path, model).episodes()};
}

}  // namespace gnmpc::problem
