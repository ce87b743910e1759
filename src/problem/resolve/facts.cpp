#include "problem/resolve/facts.hpp"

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
  if ((fact.reads & ~bit(kData)) != 0) return std::nullopt;
  return fact.value;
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
    values.at(i++) = known.value;
  }
  fact.value = describe(node.op).evaluate(values[0], values[1], values[2]);
  return fact;
}

}  // namespace gnmpc::problem
