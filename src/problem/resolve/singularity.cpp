#include "problem/resolve/singularity.hpp"

#include <numbers>

#include "expression/derivatives.hpp"
#include "expression/program.hpp"
#include "expression/rewrite.hpp"

namespace gnmpc::problem {

bool is_always_singular(Model& model, std::span<const Id> residuals, std::span<const Id> unknowns) {
  const std::size_t size = unknowns.size();
  if (size == 1) return false;
  expression::Graph& graph = model.graph;
  std::vector<Id> entries(size * size, graph.constant(0));
  for (const auto& [row, column, value] : expression::jacobian(graph, residuals, unknowns))
    entries[static_cast<std::size_t>(column) * size + static_cast<std::size_t>(row)] = value;

  // Every variable but the numbers becomes one of a single group.
  int count = 0;
  entries = expression::rewrite(graph, entries, [&](Id /*id*/, const expression::Node& node) {
    return node.op == expression::Op::kVariable && node.group != kData ? graph.variable(kTime, count++)
                                                                       : kNoNode;
  });
  expression::Program program(graph, entries);
  std::vector<double> point(static_cast<std::size_t>(count));
  std::array<std::span<const double>, kGroupCount> variables;
  variables[kData] = model.data;
  variables[kTime] = point;

  // At one scale a term may vanish, as a reaction's rate does at a temperature of 1, or a branch be flat.
  bool tried = false;
  for (std::size_t number = 0; const double scale : {1.0, -1.0, 1e-6, 1e-3, 0.1, 30.0, -30.0, 400.0, 1e5}) {
    for (double& value : point) value = scale * generic_value(number++);
    const std::span<const double> values = program.run(variables);
    const auto is_telling = [&](std::size_t i) {
      return std::isnormal(values[i]) || graph.is_constant(entries[i]) || count == 0;
    };
    bool telling = true;
    for (std::size_t i = 0; i < values.size(); ++i) telling = telling && is_telling(i);
    if (!telling) continue;
    ColumnBasis basis(1e-14);  // some fifty roundings
    bool regular = true;
    for (std::size_t column = 0; column < size; ++column) {
      const std::span<const double> part = values.subspan(column * size, size);
      regular = regular && basis.add({part.begin(), part.end()});
    }
    if (regular) return false;
    tried = true;
  }
  return tried;
}

bool ColumnBasis::add(std::vector<double> column) {
  for (const auto& [pivot, kept] : columns_) {
    const double factor = column[pivot] / kept[pivot];
    for (std::size_t i = 0; factor != 0 && i < column.size(); ++i) {
      const double rest = column[i] - factor * kept[i];
      column[i] = std::abs(rest) > rounding_ * std::abs(column[i]) ? rest : 0;
    }
  }
  const auto largest = std::ranges::max_element(column, {}, [](double entry) { return std::abs(entry); });
  if (*largest == 0) return false;
  columns_.emplace_back(static_cast<std::size_t>(largest - column.begin()), column);
  return true;
}

double generic_value(std::size_t number) {
  return 0.5 + std::fmod(std::sqrt(static_cast<double>(number) + std::numbers::pi) * 1e3, 1.0);
}

}  // namespace gnmpc::problem
