#include "runtime/transcription/degree.hpp"

#include <algorithm>

#include "problem/model.hpp"

namespace gnmpc::runtime {
namespace {

int degree_of(const expression::Node& node, const Degrees& known) {
  using expression::Op;
  const auto of = [&](std::size_t operand) { return known.at(node.operands.at(operand)); };
  int highest = 0;
  for (const expression::Id operand : node.arguments()) highest = std::max(highest, known.at(operand));
  switch (node.op) {
    case Op::kVariable:
      return node.group == problem::kState || node.group == problem::kInput ? 1 : 0;
    case Op::kAdd:
    case Op::kSubtract:
    case Op::kNegate:
      return highest;
    case Op::kMultiply:
      return std::min(of(0) + of(1), kNotQuadratic);
    case Op::kDivide:
      return of(1) == 0 ? highest : kNotQuadratic;
    case Op::kIf:
      return of(0) == 0 ? highest : kNotQuadratic;
    default:
      return highest == 0 ? 0 : kNotQuadratic;
  }
}

}  // namespace

Degrees degrees(const expression::Graph& graph, const std::vector<expression::Id>& roots) {
  Degrees known;
  for (const expression::Id id : graph.reachable(roots)) known[id] = degree_of(graph[id], known);
  return known;
}

int degree(const expression::Graph& graph, const std::vector<expression::Id>& roots) {
  const Degrees known = degrees(graph, roots);
  int highest = 0;
  for (const expression::Id root : roots) highest = std::max(highest, known.at(root));
  return highest;
}

bool reads_an_input(const expression::Graph& graph, expression::Id root) {
  return std::ranges::any_of(graph.variables({&root, 1}),
                             [&](expression::Id id) { return graph[id].group == problem::kInput; });
}

}  // namespace gnmpc::runtime
