#include "report/run_record.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "stored/json.hpp"

namespace gnmpc::reports {
namespace {

constexpr stored::Format kRecordFormat{"report", 1, "Remove it, and the report is made from the checkpoint."};

// Each of these calls `field` with the key and the member of every stored part.
void visit_fields(Matrix& matrix, const auto& field) {
  field("rows", matrix.rows);
  field("columns", matrix.columns);
  field("values", matrix.values);
}

void visit_fields(Violation& violation, const auto& field) {
  field("name", violation.name);
  field("unit", violation.unit);
  field("share_before", violation.share[0]);
  field("share_after", violation.share[1]);
  field("worst_before", violation.worst[0]);
  field("worst_after", violation.worst[1]);
}

void visit_fields(Effect& effect, const auto& field) {
  field("worth", effect.worth);
  field("own_share", effect.own_share);
}

void visit_fields(Twins& twins, const auto& field) {
  field("first", twins.first);
  field("second", twins.second);
  field("correlation", twins.correlation);
}

void visit_fields(Validation& validation, const auto& field) {
  field("episodes", validation.episodes);
  field("before", validation.before);
  field("after", validation.after);
  field("standard_error", validation.standard_error);
  field("failed_solves_before", validation.failed_solves_before);
  field("failed_solves_after", validation.failed_solves_after);
}

void visit_fields(FailedSolve& failure, const auto& field) {
  field("episode", failure.episode);
  field("step", failure.step);
  field("state", failure.state);
  field("status", failure.status);
  field("message", failure.message);
}

void visit_fields(RunRecord& record, const auto& field) {
  field("problem", record.problem);
  field("parameters", record.result.parameters);
  field("chosen_row", record.result.chosen_row);
  field("same_episodes", record.result.same_episodes);
  field("validation", record.result.validation);
  field("stop_message", record.result.stop_message);
  field("warnings", record.result.warnings);
  field("failures", record.result.failures);
  field("episodes", record.result.episodes);
  field("source", record.evidence.source);
  field("loop_before", record.evidence.loops[0]);
  field("loop_after", record.evidence.loops[1]);
  field("violations", record.evidence.violations);
  field("retested_rows", record.evidence.retested_rows);
  field("retested_returns", record.evidence.retested_returns);
  field("effects", record.evidence.effects);
  field("twins", record.evidence.twins);
}

template <class T>
constexpr bool kIsPlain = std::is_arithmetic_v<T> || std::is_same_v<T, std::string>;

template <class T>
nlohmann::json store(T& value) {
  if constexpr (kIsPlain<T>) {
    return value;
  } else if constexpr (requires { value.has_value(); }) {
    return value ? store(*value) : nlohmann::json();
  } else if constexpr (requires { value.begin(); }) {
    nlohmann::json array = nlohmann::json::array();
    for (auto& item : value) array.push_back(store(item));
    return array;
  } else {
    nlohmann::json object;
    visit_fields(value, [&object](const char* key, auto& member) { object[key] = store(member); });
    return object;
  }
}

template <class T>
void restore(const nlohmann::json& json, const char* key, T& value) {
  if constexpr (std::is_floating_point_v<T>) {
    value = json.is_null() ? std::numeric_limits<T>::quiet_NaN() : json.get<T>();
  } else if constexpr (kIsPlain<T>) {
    stored::read_exactly(json, key, value);
  } else if constexpr (requires { value.has_value(); }) {
    if (!json.is_null()) restore(json, key, value.emplace());
  } else if constexpr (requires { value.begin(); }) {
    if (!json.is_array()) throw stored::Damage(fmt::format("'{}' is not a list", key));
    value.clear();
    for (const nlohmann::json& item : json) restore(item, key, value.emplace_back());
  } else {
    visit_fields(value, [&json](const char* part, auto& member) { restore(json.at(part), part, member); });
  }
}

bool fits_its_run(const RunRecord& record) {
  const Evidence& evidence = record.evidence;
  const std::size_t parameters = record.layout.parameters.size();
  const std::size_t width = 2 + record.layout.states.size() + record.layout.inputs.size();
  const auto is_row = [&record](std::size_t row) { return row < record.result.history.size(); };
  const auto is_loop = [width](const Matrix& loop) {
    return loop.rows == loop.values.size() / width && (loop.rows == 0 || loop.columns == width);
  };
  return is_row(record.result.chosen_row) && record.result.parameters.size() == parameters &&
         std::ranges::all_of(evidence.loops, is_loop) &&
         std::ranges::all_of(evidence.retested_rows, is_row) &&
         evidence.retested_rows.size() == evidence.retested_returns.size() &&
         (evidence.effects.empty() || evidence.effects.size() == parameters) &&
         std::ranges::all_of(evidence.twins, [&](const Twins& pair) {
           return std::max(pair.first, pair.second) < parameters;
         });
}

}  // namespace

std::string format_run_record(const RunRecord& record) {
  RunRecord copy = record;
  return stored::write_versioned(store(copy), kRecordFormat);
}

void parse_run_record(const std::string& text, const std::string& name, RunRecord& record) {
  stored::read_versioned(text, name, kRecordFormat, [&record](const nlohmann::json& json) {
    restore(json, "", record);
    if (!fits_its_run(record)) throw stored::Damage("it does not fit the checkpoint");
  });
}

}  // namespace gnmpc::reports
