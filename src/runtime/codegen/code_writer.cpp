#include "runtime/codegen/code_writer.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gnmpc::runtime {
namespace {

using expression::describe;
using expression::Node;
using expression::Op;

std::string literal(double value) {
  if (std::isnan(value)) return "splat<V>(__builtin_nan(\"\"))";
  if (std::isinf(value)) return value > 0 ? "splat<V>(__builtin_inf())" : "splat<V>(-__builtin_inf())";
  return fmt::format("splat<V>({:.17e})", value);
}

bool is_comparison(Op op) { return op >= Op::kLess && op <= Op::kNotEqual; }

std::string infix(const Node& node, const CodeWriter::Arguments& known) {
  return fmt::format("{} {} {}", known.at(node.operands[0]), describe(node.op).name,
                     known.at(node.operands[1]));
}

std::size_t length_of(const expression::Graph& graph, Id list) {
  return graph[list].op == Op::kTable ? graph.numbers(list)->size() : graph.entries(list).size();
}

std::size_t table_offset(const expression::Graph& graph, int table) {
  std::size_t offset = 0;
  for (const auto& earlier : std::span(graph.tables()).first(static_cast<std::size_t>(table)))
    offset += earlier->size();
  return offset;
}

std::string operation(const expression::Graph& graph, const Node& node, const CodeWriter::Arguments& known) {
  const auto operand = [&](std::size_t i) { return known.at(node.operands.at(i)); };
  if (node.op == Op::kNegate) return "-" + operand(0);
  if (node.op <= Op::kDivide) return infix(node, known);
  if (is_comparison(node.op)) return fmt::format("{} ? splat<V>(1) : V{{}}", infix(node, known));
  if (node.op == Op::kIf) {
    const Node& condition = graph[node.operands[0]];
    const bool direct = is_comparison(condition.op) && known.contains(condition.operands[0]) &&
                        known.contains(condition.operands[1]);
    return fmt::format("{} ? {} : {}", direct ? infix(condition, known) : operand(0) + " != 0", operand(1),
                       operand(2));
  }
  if (node.op == Op::kElement || node.op == Op::kLocate) {
    return fmt::format("{}({}, {}, {})", describe(node.op).name, operand(0),
                       length_of(graph, node.operands[0]), operand(1));
  }
  const std::string_view name = node.op == Op::kPower ? "pow" : describe(node.op).name;
  std::string operands = operand(0);
  for (std::size_t i = 1; i < node.arguments().size(); ++i) operands += ", " + operand(i);
  return fmt::format("vector_{}({})", name, operands);
}

}  // namespace

std::vector<double> table_numbers(const expression::Graph& graph) {
  std::vector<double> numbers;
  for (const auto& table : graph.tables()) numbers.insert(numbers.end(), table->begin(), table->end());
  return numbers;
}

int CodeWriter::Table::index(Id id) {
  const auto [place, added] = places.try_emplace(id, static_cast<int>(nodes.size()));
  if (added) nodes.push_back(id);
  return place->second;
}

CodeWriter::Lifetime CodeWriter::lifetime(Id id) {
  for (auto next = static_cast<Id>(lifetimes_.size()); next <= id; ++next) {
    const Node& node = graph_[next];
    Lifetime shortest = Lifetime::kLiteral;
    if (node.op == Op::kVariable) {
      const bool fixed = node.group == problem::kParameter || node.group == problem::kData;
      shortest = !tables_                        ? Lifetime::kVarying
                 : fixed                         ? Lifetime::kRollout
                 : node.group == problem::kStage ? Lifetime::kStage
                                                 : Lifetime::kVarying;
    }
    if (node.op >= Op::kTable) shortest = tables_ ? Lifetime::kRollout : Lifetime::kVarying;
    for (const Id operand : node.arguments())
      shortest = std::max(shortest, lifetimes_[static_cast<std::size_t>(operand)]);
    lifetimes_.push_back(shortest);
  }
  return lifetimes_[static_cast<std::size_t>(id)];
}

// The text of a node that the code does not compute, or "".
std::string CodeWriter::leaf(Id id) {
  const Node& node = graph_[id];
  if (node.op == Op::kTable) return fmt::format("c.tables + {}", table_offset(graph_, node.index));
  if (node.op == Op::kList) {
    if (lifetime(id) != Lifetime::kRollout) return "";
    const auto [place, added] =
        lists_.try_emplace(id, fmt::format("c.constants + {}", constants_.nodes.size()));
    if (added) std::ranges::copy(graph_.entries(id), std::back_inserter(constants_.nodes));
    return place->second;
  }
  switch (lifetime(id)) {
    case Lifetime::kLiteral:
      return literal(node.value);
    case Lifetime::kRollout:
      return fmt::format("c.constants[{}]", constants_.index(id));
    case Lifetime::kStage:
      return fmt::format("c.stage_constants[{}]", stage_constants_.index(id));
    case Lifetime::kVarying:
      break;
  }
  if (node.op != Op::kVariable) return "";
  if (node.group == problem::kSignal) return fmt::format("c.signals[{}]", node.index);
  if (node.group == problem::kDraw) return fmt::format("c.draws[{}]", node.index);
  if (node.group == problem::kTime) return "c.time";
  throw std::logic_error("a generated function reads a variable that it is not given");
}

std::vector<Id> CodeWriter::operands_of(Id id) const {
  const Node& node = graph_[id];
  return node.op == Op::kList ? graph_.entries(id)
                              : std::vector(node.arguments().begin(), node.arguments().end());
}

// Returns the text that stands for the result.
std::string CodeWriter::compute(Id id, const Arguments& known, Body& body) {
  const Node& node = graph_[id];
  if (node.op == Op::kRoot)
    return fmt::format("{}[{}]", find_roots(id, known, body), graph_[node.operands[2]].value);
  std::string name = fmt::format("t{}", body.operations++);
  if (node.op == Op::kList) {
    std::vector<std::string_view> entries;
    for (const Id entry : graph_.entries(id)) entries.emplace_back(known.at(entry));
    body.text += fmt::format("    const V {}[] = {{{}}};\n", name, fmt::join(entries, ", "));
  } else {
    body.text += fmt::format("    const V {} = {};\n", name, operation(graph_, node, known));
  }
  return name;
}

std::string CodeWriter::find_roots(Id root, const Arguments& known, Body& body) {
  const Id given = graph_[root].operands[0];
  const Id system = graph_[root].operands[1];
  const auto [array, is_new] = body.roots.try_emplace({given, system}, fmt::format("t{}", body.operations));
  if (is_new) {
    ++body.operations;
    equations_.insert(system);
    body.text += fmt::format("    V {0}[{1}];\n    solve{2}(c, {3}, {0});\n", array->second,
                             graph_.equations(system).unknowns, graph_[system].value, known.at(given));
  }
  return array->second;
}

std::string CodeWriter::solvers() const {
  std::string text;
  for (const Id system : equations_) {
    const auto& [unknowns, arguments, outputs] = graph_.equations(system);
    Arguments known;
    for (const Id id : graph_.variables(outputs)) {
      const Node& node = graph_[id];
      known[id] = node.group == expression::kUnknownGroup
                      ? fmt::format("z[{}]", node.index)
                      : fmt::format("given[{}]", 3 * unknowns + node.index);
    }
    std::vector<Statement> statements;
    for (const Id output : outputs)
      statements.push_back({fmt::format("out[{}] =", statements.size()), output});
    text += fmt::format(
        "[[gnu::noinline]] static void solve{0}(const Context<Lanes>& c, const Lanes* given, Lanes* roots) "
        "{{\n"
        "  using V = Lanes;\n"
        "  find_roots<{1}>({1}, {2}, given, [&](const V* z, V* out) {{\n{3}  }}, roots);\n}}\n\n",
        graph_[system].value, unknowns, arguments, CodeWriter(graph_, false).write(statements, known).text);
  }
  return text;
}

// Depth first, which keeps a value close to its uses and so in a register.
CodeWriter::Body CodeWriter::write(const std::vector<Statement>& statements, Arguments known) {
  Body body;
  for (const auto& [target, root] : statements) {
    std::vector<Id> pending = {root};
    while (!pending.empty()) {
      const Id id = pending.back();
      if (known.contains(id)) {
        pending.pop_back();
      } else if (std::string text = leaf(id); !text.empty()) {
        known[id] = std::move(text);
      } else if (const std::vector<Id> operands = operands_of(id);
                 !std::ranges::all_of(operands, [&](Id operand) { return known.contains(operand); })) {
        pending.insert(pending.end(), operands.rbegin(), operands.rend());
      } else {
        std::string name = compute(id, known, body);
        known[id] = std::move(name);
      }
    }
    body.text += fmt::format("    {} {};\n", target, known.at(root));
  }
  body.operations += statements.size();
  return body;
}

}  // namespace gnmpc::runtime
