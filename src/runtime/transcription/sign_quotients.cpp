#include "runtime/transcription/sign_quotients.hpp"

#include <algorithm>

#include "expression/rewrite.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Graph;
using expression::Id;
using expression::kNoNode;
using expression::Node;
using expression::Op;

// Shared factors, as in nested squares, would otherwise multiply without end.
constexpr std::size_t kMostFactors = 64;

struct Factor {
  Id base;
  bool divides;
};

// Takes products and quotients apart, but never `whole`.
std::vector<Factor> factors_of(const Graph& graph, const Node& product, Id whole) {
  std::vector<Factor> factors = {{product.operands[0], false},
                                 {product.operands[1], product.op == Op::kDivide}};
  for (std::size_t i = 0; i < factors.size() && factors.size() < kMostFactors;) {
    const Node node = graph[factors[i].base];
    if (factors[i].base == whole || (node.op != Op::kMultiply && node.op != Op::kDivide)) {
      ++i;
      continue;
    }
    factors[i].base = node.operands[0];
    factors.push_back({node.operands[1], factors[i].divides != (node.op == Op::kDivide)});
  }
  return factors;
}

// v, if the node is abs(v) or sqrt(v^2).
Id magnitude_of(const Graph& graph, Id id) {
  if (graph[id].op == Op::kAbs) return graph[id].operands[0];
  if (graph[id].op != Op::kSqrt) return kNoNode;
  const Node& square = graph[graph[id].operands[0]];
  return square.op == Op::kMultiply && square.operands[0] == square.operands[1] ? square.operands[0]
                                                                                : kNoNode;
}

// Whether b is a with the other sign, as when friction is written (w - v) / abs(v - w).
bool is_opposite(const Graph& graph, Id a, Id b) {
  const Node& first = graph[a];
  const Node& second = graph[b];
  if (first.op == Op::kNegate) return first.operands[0] == b;
  return first.op == Op::kSubtract && second.op == Op::kSubtract && first.operands[0] == second.operands[1] &&
         first.operands[1] == second.operands[0];
}

Id sign_by_comparisons(Graph& graph, Id value) {
  const Id zero = graph.constant(0);
  const Id positive = graph.apply(Op::kLess, zero, value);
  return graph.subtract(positive, graph.apply(Op::kLess, value, zero));
}

Id with_sign(Graph& graph, const Node& product) {
  for (const Factor& magnitude : factors_of(graph, product, kNoNode)) {
    const Id value = magnitude_of(graph, magnitude.base);
    if (value == kNoNode) continue;
    std::vector<Factor> factors = factors_of(graph, product, value);
    const auto partner = std::ranges::find_if(factors, [&](const Factor& factor) {
      return factor.divides != magnitude.divides &&
             (factor.base == value || is_opposite(graph, value, factor.base));
    });
    const auto own = std::ranges::find_if(factors, [&](const Factor& factor) {
      return factor.base == magnitude.base && factor.divides == magnitude.divides;
    });
    if (partner == factors.end() || own == factors.end()) continue;
    Id result = sign_by_comparisons(graph, partner->base);
    partner->base = own->base = graph.constant(1);
    for (const auto& [base, divides] : factors)
      result = graph.apply(divides ? Op::kDivide : Op::kMultiply, result, base);
    return result;
  }
  return kNoNode;
}

}  // namespace

std::vector<Id> replace_sign_quotients(Graph& graph, std::span<const Id> expressions) {
  return expression::rewrite(graph, expressions, [&](Id /*id*/, const Node& node) {
    return node.op == Op::kMultiply || node.op == Op::kDivide ? with_sign(graph, node) : kNoNode;
  });
}

}  // namespace gnmpc::runtime
