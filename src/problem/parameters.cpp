#include "problem/parameters.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "gnmpc/error.hpp"
#include "problem/document/fields.hpp"
#include "problem/document/toml_reader.hpp"
#include "problem/document/toml_writer.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {

using expression::element_count;

std::vector<double> read_parameters(const std::filesystem::path& path, const Model& model) {
  const Value root = read_toml(path);
  check_format(root);
  if (root.find("parameters") == nullptr) {
    fail_at(root.place, "the file has no [parameters] table", "the values go below a line [parameters]");
  }
  check_keys(root, {"format", "parameters"});

  std::vector<double> values;
  for (const Parameter& parameter : model.parameters) values.push_back(parameter.value);
  std::vector<std::string_view> names;
  std::map<std::string_view, std::pair<const Shape*, std::size_t>> blocks;
  for (std::size_t start = 0; const ParameterBlock& block : model.parameter_blocks) {
    names.emplace_back(block.name);
    blocks[block.name] = {&block.shape, start};
    start += element_count(block.shape);
  }
  for (const Value& entry : table_at(root, {"parameters"}).items) {
    const auto block = blocks.find(entry.key);
    if (block == blocks.end()) {
      fail_at(entry.key_place, fmt::format("{} has no parameter '{}'", model.name, entry.key),
              suggest_or_list(entry.key, names));
    }
    auto [shape, next] = block->second;
    for (const double value : read_numbers_for(entry, *shape)) values[next++] = value;
  }
  return values;
}

void check_parameter_values(std::span<const Parameter> parameters, std::span<const double> values) {
  if (values.size() != parameters.size()) {
    throw InputError(fmt::format("the number of parameters is {}, but the number of values given is {}",
                                 parameters.size(), values.size()));
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isfinite(values[i])) continue;
    throw InputError(
        fmt::format("the parameter {} must be a finite number, not {}", parameters[i].name, values[i]));
  }
}

std::string format_parameters(const Model& model, std::span<const double> values) {
  check_parameter_values(model.parameters, values);
  Value table{.key = "parameters"};
  for (const ParameterBlock& block : model.parameter_blocks) {
    const std::size_t count = element_count(block.shape);
    table.items.push_back(numbers_value({.key = block.name}, block.shape, values.first(count)));
    values = values.subspan(count);
  }
  Value root;
  root.items.push_back({.kind = Value::Kind::kInteger, .integer = kFormat, .key = "format"});
  root.items.push_back(std::move(table));
  return format_toml(root);
}

}  // namespace gnmpc::problem
