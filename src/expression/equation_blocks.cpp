#include "expression/equation_blocks.hpp"

#include <algorithm>
#include <limits>

#include "expression/derivatives.hpp"

namespace gnmpc::expression {
namespace {

using Adjacency = std::vector<std::vector<std::size_t>>;
constexpr std::size_t kNobody = std::numeric_limits<std::size_t>::max();

// Finds an unknown for the equation, by moving others along an augmenting path.
bool match(const Adjacency& slopes, std::size_t equation, std::vector<bool>& tried,
           std::vector<std::size_t>& owners) {
  tried[equation] = true;
  for (const std::size_t unknown : slopes[equation]) {
    const std::size_t owner = owners[unknown];
    if (owner != kNobody && (tried[owner] || !match(slopes, owner, tried, owners))) continue;
    owners[unknown] = equation;
    return true;
  }
  return false;
}

// Tarjan's strongly connected components, of the unknowns and what their equations read.
class Components {
 public:
  Components(const Adjacency& reads, const std::vector<std::size_t>& owners)
      : reads_(reads), owners_(owners), lowest_(owners.size(), kNobody), placed_(owners.size()) {}

  std::vector<EquationBlock> find() {
    for (std::size_t unknown = 0; unknown < owners_.size(); ++unknown) {
      if (lowest_[unknown] == kNobody) visit(unknown);
    }
    return std::move(blocks_);
  }

 private:
  void visit(std::size_t unknown) {
    const std::size_t depth = lowest_[unknown] = stack_.size();
    stack_.push_back(unknown);
    for (const std::size_t other : reads_[owners_[unknown]]) {
      if (lowest_[other] == kNobody) visit(other);
      if (!placed_[other]) lowest_[unknown] = std::min(lowest_[unknown], lowest_[other]);
    }
    if (lowest_[unknown] < depth) return;
    EquationBlock& block = blocks_.emplace_back();
    block.unknowns.assign(stack_.begin() + static_cast<std::ptrdiff_t>(depth), stack_.end());
    stack_.resize(depth);
    std::ranges::sort(block.unknowns);
    for (const std::size_t member : block.unknowns) {
      placed_[member] = true;
      block.equations.push_back(owners_[member]);
    }
  }

  const Adjacency& reads_;
  const std::vector<std::size_t>& owners_;
  std::vector<std::size_t> lowest_;
  std::vector<bool> placed_;
  std::vector<std::size_t> stack_;
  std::vector<EquationBlock> blocks_;
};

}  // namespace

EquationOrder order_equations(Graph& graph, std::span<const Id> residuals, std::span<const Id> unknowns) {
  const std::size_t count = unknowns.size();
  // An equation cannot fix what it only compares, but it must wait for it.
  Adjacency slopes(count);
  for (const Element& slope : jacobian(graph, residuals, unknowns))
    slopes[static_cast<std::size_t>(slope.row)].push_back(static_cast<std::size_t>(slope.column));
  Adjacency reads(count);
  for (std::size_t equation = 0; equation < count; ++equation) {
    const std::vector<Id> variables = graph.variables(residuals.subspan(equation, 1));
    for (std::size_t unknown = 0; unknown < count; ++unknown) {
      if (std::ranges::binary_search(variables, unknowns[unknown])) reads[equation].push_back(unknown);
    }
  }

  std::vector<std::size_t> owners(count, kNobody);
  std::vector<bool> crowded(count);
  for (std::size_t equation = 0; equation < count; ++equation) {
    std::vector<bool> tried(count);
    if (match(slopes, equation, tried, owners)) continue;
    for (std::size_t other = 0; other < count; ++other) crowded[other] = crowded[other] || tried[other];
  }
  EquationOrder order;
  for (std::size_t i = 0; i < count; ++i) {
    if (crowded[i]) order.unmatched.equations.push_back(i);
    if (owners[i] == kNobody) order.unmatched.unknowns.push_back(i);
  }
  if (order.unmatched.unknowns.empty()) order.blocks = Components(reads, owners).find();
  return order;
}

}  // namespace gnmpc::expression
