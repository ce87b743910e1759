#include "expression/program.hpp"

#include <algorithm>

namespace gnmpc::expression {

Program::Program(const Graph& graph, std::span<const Id> outputs) : outputs_(outputs.size()) {
  const std::vector<Id> needed = graph.reachable(outputs);
  const auto slot = [&](Id id) {
    return static_cast<std::size_t>(std::ranges::lower_bound(needed, id) - needed.begin());
  };
  for (const Id id : needed) {
    const Node& node = graph[id];
    if (node.op == Op::kVariable) {
      loads_.push_back(
          {slot(id), static_cast<std::size_t>(node.group), static_cast<std::size_t>(node.index)});
    } else if (node.op != Op::kConstant) {
      Instruction instruction{describe(node.op).evaluate, slot(id), {}};
      std::ranges::transform(node.arguments(), instruction.operands.begin(), slot);
      instructions_.push_back(instruction);
    }
    slots_.push_back(node.value);
  }
  for (const Id id : outputs) output_slots_.push_back(slot(id));
}

std::span<const double> Program::run(Variables variables) {
  for (const Load& load : loads_) slots_[load.target] = variables[load.group][load.index];
  for (const auto& [evaluate, target, operands] : instructions_) {
    slots_[target] = evaluate(slots_[operands[0]], slots_[operands[1]], slots_[operands[2]]);
  }
  std::ranges::transform(output_slots_, outputs_.begin(), [&](std::size_t slot) { return slots_[slot]; });
  return outputs_;
}

}  // namespace gnmpc::expression
