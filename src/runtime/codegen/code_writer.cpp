#include "runtime/codegen/code_writer.hpp"

#include <fmt/core.h>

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
  const std::string_view name = node.op == Op::kPower ? "pow" : describe(node.op).name;
  return fmt::format("vector_{}({}{})", name, operand(0),
                     node.arguments().size() > 1 ? ", " + operand(1) : "");
}

}  // namespace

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
    for (const Id operand : node.arguments())
      shortest = std::max(shortest, lifetimes_[static_cast<std::size_t>(operand)]);
    lifetimes_.push_back(shortest);
  }
  return lifetimes_[static_cast<std::size_t>(id)];
}

// The text of a node that the code does not compute, or "".
std::string CodeWriter::leaf(Id id) {
  const Node& node = graph_[id];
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
      } else if (const auto operands = graph_[id].arguments();
                 !std::ranges::all_of(operands, [&](Id operand) { return known.contains(operand); })) {
        pending.insert(pending.end(), operands.rbegin(), operands.rend());
      } else {
        const std::string name = fmt::format("t{}", body.operations++);
        body.text += fmt::format("    const V {} = {};\n", name, operation(graph_, graph_[id], known));
        known[id] = name;
      }
    }
    body.text += fmt::format("    {} {};\n", target, known.at(root));
  }
  body.operations += statements.size();
  return body;
}

}  // namespace gnmpc::runtime
