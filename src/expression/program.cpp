#include "expression/program.hpp"

#include <algorithm>

#include "expression/linear_system.hpp"
#include "kernel/algebra/roots.hpp"
#include "kernel/simd/lookup.hpp"

namespace gnmpc::expression {
namespace {

std::size_t slot_of(const std::vector<Id>& needed, Id id) {
  return static_cast<std::size_t>(std::ranges::lower_bound(needed, id) - needed.begin());
}

}  // namespace

Program::Program(const Graph& graph, std::span<const Id> outputs) : outputs_(outputs.size()) {
  const std::vector<Id> needed = graph.reachable(outputs);
  const auto slot = [&](Id id) { return slot_of(needed, id); };
  slots_.resize(needed.size());
  std::map<std::pair<Id, Id>, std::size_t> solved;
  for (const Id id : needed) {
    const Node& node = graph[id];
    slots_[slot(id)] = node.value;
    if (node.op == Op::kVariable) {
      // Equations are given their unknowns, and then their arguments.
      const int group = node.group < 0 ? kUnknownGroup - node.group : node.group;
      loads_.push_back({slot(id), static_cast<std::size_t>(group), static_cast<std::size_t>(node.index)});
    } else if (node.op == Op::kRoot) {
      const auto [reader, is_new] =
          solved.try_emplace({node.operands[0], node.operands[1]}, list_readers_.size());
      if (is_new) add_list_reader(graph, id, needed);
      list_readers_[reader->second].roots[static_cast<std::size_t>(graph[node.operands[2]].value)] = slot(id);
    } else if (node.op == Op::kElement || node.op == Op::kLocate) {
      add_list_reader(graph, id, needed);
    } else if (node.op != Op::kConstant && !is_list(node.op)) {
      Instruction instruction{describe(node.op).evaluate, slot(id), {}};
      std::ranges::transform(node.arguments(), instruction.operands.begin(), slot);
      instructions_.push_back(instruction);
    }
  }
  for (const Id id : outputs) output_slots_.push_back(slot(id));
}

void Program::add_list_reader(const Graph& graph, Id id, const std::vector<Id>& needed) {
  const auto [list, second, third] = graph[id].operands;
  instructions_.push_back({nullptr, slot_of(needed, id), {0, slot_of(needed, second), list_readers_.size()}});
  ListReader& reader = list_readers_.emplace_back(ListReader{graph[id].op});
  if (graph[list].op == Op::kTable) reader.table = graph.numbers(list);
  for (const Id entry : graph.entries(list)) reader.entries.push_back(slot_of(needed, entry));
  if (reader.op != Op::kRoot) return;
  const Equations& equations = graph.equations(second);
  reader.equations.emplace_back(graph, equations.outputs);
  // A root that nothing reads goes to the list's own slot, which is spare.
  reader.roots.assign(static_cast<std::size_t>(equations.unknowns), slot_of(needed, list));
}

std::span<const double> Program::run(Variables variables) {
  pacer_.count(1 + loads_.size() + instructions_.size() + outputs_.size());
  for (const Load& load : loads_) slots_[load.target] = variables[load.group][load.index];
  for (const Instruction& instruction : instructions_) {
    const auto& [evaluate, target, operands] = instruction;
    if (evaluate == nullptr) {
      read_list(instruction);
    } else {
      slots_[target] = evaluate(slots_[operands[0]], slots_[operands[1]], slots_[operands[2]]);
    }
  }
  std::ranges::transform(output_slots_, outputs_.begin(), [&](std::size_t slot) { return slots_[slot]; });
  return outputs_;
}

void Program::read_list(const Instruction& instruction) {
  ListReader& reader = list_readers_[instruction.operands[2]];
  const double operand = slots_[instruction.operands[1]];
  double& result = slots_[instruction.target];
  if (reader.op == Op::kRoot) {
    find_roots(reader);
  } else if (!reader.table) {
    const auto last = static_cast<double>(reader.entries.size() - 1);
    result = slots_[reader.entries[static_cast<std::size_t>(operand > 0 ? std::min(operand, last) : 0)]];
  } else {
    const auto size = static_cast<int>(reader.table->size());
    result = reader.op == Op::kLocate ? kernel::locate(reader.table->data(), size, operand)
                                      : kernel::element(reader.table->data(), size, operand);
  }
}

void Program::find_roots(ListReader& reader) {
  const std::size_t n = reader.roots.size();
  std::vector<double> given;
  for (const std::size_t entry : reader.entries) given.push_back(slots_[entry]);
  const auto arguments = std::span<const double>(given).subspan(3 * n);
  const auto evaluate = [&](const double* unknowns, double* out) {
    std::ranges::copy(reader.equations.front().run(std::array{std::span(unknowns, n), arguments}), out);
  };
  std::array<double, kMaxCoupled> roots{};
  kernel::find_roots<kMaxCoupled>(static_cast<int>(n), static_cast<int>(arguments.size()), given.data(),
                                  evaluate, roots.data());
  for (std::size_t i = 0; i < n; ++i) slots_[reader.roots[i]] = roots.at(i);
}

}  // namespace gnmpc::expression
