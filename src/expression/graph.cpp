#include "expression/graph.hpp"

#include <algorithm>
#include <bit>
#include <unordered_set>
#include <utility>

#include "expression/simplify.hpp"
#include "interruption/interruption.hpp"

namespace gnmpc::expression {
namespace {

std::size_t node_hash(const Node& node) {
  auto hash = std::bit_cast<std::uint64_t>(node.value);
  for (const int part : {static_cast<int>(node.op), node.operands[0], node.operands[1], node.operands[2],
                         node.group, node.index}) {
    hash = (std::rotl(hash, 23) ^ static_cast<std::uint32_t>(part)) * 0x9E3779B97F4A7C15U;
  }
  return hash >> 32U;  // a product's high bits are the well mixed ones
}

bool is_same_node(const Node& a, const Node& b) {
  return a.op == b.op && a.operands == b.operands && a.group == b.group && a.index == b.index &&
         std::bit_cast<std::uint64_t>(a.value) == std::bit_cast<std::uint64_t>(b.value);
}

}  // namespace

Id Graph::constant(double value) { return intern({.value = value == 0 ? 0.0 : value}); }

Id Graph::variable(int group, int index) {
  return intern({.op = Op::kVariable, .group = group, .index = index});
}

Id Graph::apply(Op op, Id a, Id b, Id c) {
  if ((op == Op::kAdd || op == Op::kMultiply) && b < a) std::swap(a, b);
  const Node node{.op = op, .operands = {a, b, c}};
  const Id simpler = simplify(*this, node);
  return simpler != kNoNode ? simpler : intern(node);
}

Id Graph::table(std::vector<double> numbers) {
  tables_.push_back(std::make_shared<const std::vector<double>>(std::move(numbers)));
  return intern({.op = Op::kTable, .index = static_cast<int>(tables_.size()) - 1});
}

Id Graph::list(std::span<const Id> entries) {
  Id joined = entries.front();
  for (const Id entry : entries.subspan(1)) joined = apply(Op::kList, joined, entry);
  return joined;
}

std::vector<Id> Graph::entries(Id list) const {
  std::vector<Id> found;
  for (; (*this)[list].op == Op::kList; list = (*this)[list].operands[0])
    found.push_back((*this)[list].operands[1]);
  if ((*this)[list].op != Op::kTable) found.push_back(list);
  std::ranges::reverse(found);
  return found;
}

// Equal equations, such as those of a column's trays, are kept once and so compiled once.
Id Graph::add_equations(Equations equations) {
  const auto known = std::ranges::find(equations_, equations.outputs, &Equations::outputs);
  const auto number = static_cast<double>(known - equations_.begin());
  if (known == equations_.end()) equations_.push_back(std::move(equations));
  return constant(number);
}

std::vector<Id> Graph::reachable(std::span<const Id> roots) const {
  std::vector<Id> found;
  std::unordered_set<Id> seen;
  const auto visit = [&](Id id) {
    if (seen.insert(id).second) found.push_back(id);
  };
  std::ranges::for_each(roots, visit);
  std::size_t next = 0;
  while (next < found.size()) std::ranges::for_each((*this)[found[next++]].arguments(), visit);
  std::ranges::sort(found);
  return found;
}

std::vector<Id> Graph::variables(std::span<const Id> roots) const {
  std::vector<Id> found = reachable(roots);
  std::erase_if(found, [&](Id id) { return (*this)[id].op != Op::kVariable; });
  return found;
}

Id Graph::intern(const Node& node) {
  if (size() % 1024 == 0) interruption::check();
  if (slots_.size() <= 2 * nodes_.size()) {
    slots_.assign(std::bit_ceil(4 * nodes_.size() + 1), kNoNode);
    for (Id id = 0; id < size(); ++id) slot_for((*this)[id]) = id;
  }
  Id& slot = slot_for(node);
  if (slot == kNoNode) {
    nodes_.push_back(node);
    slot = size() - 1;
  }
  return slot;
}

// The slot that holds the node, or else the empty one that would.
Id& Graph::slot_for(const Node& node) {
  for (std::size_t place = node_hash(node);; ++place) {
    Id& slot = slots_[place & (slots_.size() - 1)];
    if (slot == kNoNode || is_same_node((*this)[slot], node)) return slot;
  }
}

}  // namespace gnmpc::expression
