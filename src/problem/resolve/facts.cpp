#include "problem/resolve/facts.hpp"

#include "expression/program.hpp"

#include <array>

namespace gnmpc::problem {

using expression::Op;

Reads Facts::reads(std::span<const Id> ids) {
  Reads all = 0;
  for (const Id id : ids) all |= reads(id);
  return all;
}

std::optional<double> Facts::value(Id id) {
  const Fact& fact = of(id);
  if ((fact.reads & ~(bit(kData) | kReadsFitted)) != 0) return std::nullopt;
  if (!fact.reads_a_list) return fact.value;
  std::array<std::span<const double>, kGroupCount> variables;
  variables[kData] = model_.data;
  const double found = expression::Program(model_.graph, {&id, 1}).run(variables)[0];
  facts_[static_cast<std::size_t>(id)] = {fact.reads, found};
  return found;
}

void Facts::mark_as_fitted(Id datum) {
  of(datum);
  facts_[static_cast<std::size_t>(datum)].reads |= kReadsFitted;
}

const Facts::Fact& Facts::of(Id id) {
  for (auto next = static_cast<Id>(facts_.size()); next <= id; ++next)
    facts_.push_back(derive(model_.graph[next]));
  return facts_[static_cast<std::size_t>(id)];
}

Facts::Fact Facts::derive(const expression::Node& node) const {
  if (node.op == Op::kConstant) return {0, node.value};
  Fact fact;
  if (node.op == Op::kVariable) {
    if (node.group < 0) return {bit(kState)};  // an unknown of some equations
    const auto index = static_cast<std::size_t>(node.index);
    fact.reads = bit(static_cast<Group>(node.group));
    if (node.group == kData) fact.value = model_.data[index];
    if (node.group == kState && node.index >= model_.controller_states()) fact.reads |= kReadsHiddenState;
    if (node.group == kDraw && model_.plant.draws[index].per_step) fact.reads |= kReadsStepDraw;
    return fact;
  }
  std::array<double, 3> values{};
  for (std::size_t i = 0; const Id operand : node.arguments()) {
    const Fact& known = facts_[static_cast<std::size_t>(operand)];
    fact.reads |= known.reads;
    fact.reads_a_list = fact.reads_a_list || known.reads_a_list;
    values.at(i++) = known.value;
  }
  fact.reads_a_list = fact.reads_a_list || node.op >= Op::kTable;
  if (!fact.reads_a_list) fact.value = describe(node.op).evaluate(values[0], values[1], values[2]);
  return fact;
}

}  // namespace gnmpc::problem
