#include "problem/fitted_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "problem/document/fields.hpp"
#include "problem/logs/log_table.hpp"

namespace gnmpc::problem {
namespace {

Value& section(Value& root, Words path) {
  Value* table = &root;
  for (const std::string_view key : path) {
    Value* found = table->find(key);
    table = found != nullptr ? found : &table->items.emplace_back(Value{.key = std::string(key)});
  }
  return *table;
}

Value formulas_value(const std::string& key, const Shape& shape, std::span<const std::string> formulas) {
  if (shape.empty()) return {.kind = Value::Kind::kString, .text = formulas.front(), .key = key};
  Value array{.kind = Value::Kind::kArray, .key = key};
  const std::size_t each = formulas.size() / static_cast<std::size_t>(shape.front());
  for (std::size_t first = 0; first < formulas.size(); first += each)
    array.items.push_back(
        formulas_value("", {shape.begin() + 1, shape.end()}, formulas.subspan(first, each)));
  return array;
}

// A positive number is drawn by its logarithm, so that it stays positive.
std::string draw_of(const FittedNumber& number, double value, std::span<const double> factors) {
  const bool by_logarithm = number.min >= 0 && value > 0;
  double squares = 0;
  for (const double factor : factors) squares += factor * factor;
  // A spread beyond the value itself says only that it is unknown, and its exponential would be absurd.
  const double unit = by_logarithm ? std::max(value, std::sqrt(squares)) : 1;
  std::string sum;
  for (std::size_t j = 0; j < factors.size(); ++j) {
    if (factors[j] != 0)
      sum += fmt::format(" {} {:.6g} * fit_error[{}]", factors[j] < 0 ? '-' : '+',
                         std::abs(factors[j]) / unit, j);
  }
  if (sum.empty()) return fmt::format("{}", value);
  std::string draw = by_logarithm ? fmt::format("{} * exp({})", value, sum.substr(sum[1] == '+' ? 3 : 1))
                                  : fmt::format("{}{}", value, sum);
  if (std::isfinite(number.min) && !(by_logarithm && number.min == 0))
    draw = fmt::format("max({}, {})", number.min, draw);
  return std::isfinite(number.max) ? fmt::format("min({}, {})", number.max, draw) : draw;
}

void add_sensor_noise(const Model& model, const FitResult& result, Value& tables) {
  const std::vector<std::string> names = observed_names(model);
  for (std::size_t first = 0, end = 0; first < names.size(); first = end) {
    const std::string key = names[first].substr(0, names[first].find('['));
    std::vector<std::string> draws;
    for (; end < names.size() && names[end].substr(0, names[end].find('[')) == key; ++end) {
      const auto found = std::ranges::find(result.measurements, names[end], &FittedMeasurement::name);
      draws.push_back(
          found != result.measurements.end() ? fmt::format("normal(0, {:.3g})", found->sensor_noise) : "0");
    }
    if (std::ranges::count(draws, "0") == std::ssize(draws)) continue;
    section(tables, {"plant", "sensor_noise"})
        .items.push_back(formulas_value(
            key, key == names[first] ? Shape{} : Shape{static_cast<int>(draws.size())}, draws));
  }
}

}  // namespace

Value fitted_tables(const Value& root, const Model& model, const FitResult& result) {
  const std::size_t count = result.values.size();
  Value tables;
  std::vector<Value> draws = {
      {.kind = Value::Kind::kString, .text = fmt::format("normal(zeros({}), 1)", count), .key = "fit_error"}};
  for (const gnmpc::ParameterBlock& block : result.blocks) {
    const bool plants_own = table_at(root, {"plant", "define"}).find(block.name) != nullptr;
    (plants_own ? section(tables, {"plant", "define"}) : section(tables, {"define"}))
        .items.push_back(numbers_value({.key = block.name}, block.shape,
                                       std::span(result.values).subspan(block.offset, block.size)));
    // A name cannot be drawn both per step and per episode.
    if (table_at(root, {"plant", "per_step"}).find(block.name) != nullptr) continue;
    std::vector<std::string> formulas;
    for (std::size_t i = block.offset; i < block.offset + block.size; ++i)
      formulas.push_back(draw_of(model.fitted[i], result.values[i],
                                 std::span(result.error_factor.values).subspan(i * count, count)));
    draws.push_back(formulas_value(block.name, block.shape, formulas));
  }
  section(tables, {"plant", "per_episode"}).items = std::move(draws);
  add_sensor_noise(model, result, tables);
  return tables;
}

}  // namespace gnmpc::problem
