#include "runtime/transcription/sign_quotients.hpp"

#include <algorithm>

#include "expression/derivatives.hpp"
#include "expression/elementwise.hpp"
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

Id times(Graph& graph, Id product, const std::vector<Factor>& factors) {
  for (const auto& [base, divides] : factors)
    product = graph.apply(divides ? Op::kDivide : Op::kMultiply, product, base);
  return product;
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
    const Id sign = expression::sign_of(graph, partner->base);
    partner->base = own->base = graph.constant(1);
    return times(graph, sign, factors);
  }
  return kNoNode;
}

// v and w, if the node is sqrt(v^2 + w^2), and likewise for more. Else empty.
std::vector<Id> components_of(const Graph& graph, Id norm) {
  if (graph[norm].op != Op::kSqrt) return {};
  std::vector<Id> terms = {graph[norm].operands[0]};
  for (std::size_t i = 0; i < terms.size();) {
    const Node node = graph[terms[i]];
    const bool square = node.op == Op::kMultiply && node.operands[0] == node.operands[1];
    if ((!square && node.op != Op::kAdd) || terms.size() > kMostFactors) return {};
    terms[i] = node.operands[0];
    if (square) {
      ++i;
    } else {
      terms.push_back(node.operands[1]);
    }
  }
  return terms;
}

// The norm by which the product divides one of its components just once, or kNoNode.
Id norm_of_direction(const Graph& graph, const Node& product) {
  const std::vector<Factor> factors = factors_of(graph, product, kNoNode);
  for (const auto& [norm, divides] : factors) {
    if (!divides || std::ranges::count(factors, norm, &Factor::base) > 1) continue;
    for (const Id component : components_of(graph, norm)) {
      for (const Factor& factor : factors_of(graph, product, component)) {
        if (!factor.divides && (factor.base == component || is_opposite(graph, component, factor.base)))
          return norm;
      }
    }
  }
  return kNoNode;
}

Id square_of_width(Graph& graph, Id norm, std::span<const Id> states, std::span<const Id> sizes) {
  // What is stuck creeps at this share of its size, which is 1e4 times its rounding.
  constexpr double kWidth = 1e-12;
  Id sum = graph.constant(0);
  for (const auto& [row, column, slope] : expression::jacobian(graph, components_of(graph, norm), states)) {
    const Id size = graph.multiply(slope, sizes[static_cast<std::size_t>(column)]);
    sum = graph.add(sum, graph.multiply(size, size));
  }
  return graph.multiply(graph.constant(kWidth * kWidth), sum);
}

}  // namespace

std::vector<Id> replace_sign_quotients(Graph& graph, std::span<const Id> expressions) {
  return expression::rewrite(graph, expressions, [&](Id /*id*/, const Node& node) {
    return node.op == Op::kMultiply || node.op == Op::kDivide ? with_sign(graph, node) : kNoNode;
  });
}

SoftenedDirections soften_directions(Graph& graph, std::span<const Id> expressions,
                                     std::span<const Id> states, std::span<const Id> sizes) {
  // Beyond 1e6 widths the direction is off by less than 1e-12.
  constexpr double kWidthsSquared = 1e12;
  SoftenedDirections result;
  result.expressions = expression::rewrite(graph, expressions, [&](Id /*id*/, const Node& node) {
    const Id norm =
        node.op == Op::kMultiply || node.op == Op::kDivide ? norm_of_direction(graph, node) : kNoNode;
    if (norm == kNoNode) return kNoNode;
    const Id square = graph[norm].operands[0];
    const Id width = square_of_width(graph, norm, states, sizes);
    if (graph.is_constant(width, 0)) return kNoNode;
    const Id outside = graph.apply(Op::kLess, graph.multiply(graph.constant(kWidthsSquared), width), square);
    const Id alarm = graph.apply(Op::kIf, outside, square, graph.constant(0));
    if (std::ranges::count(result.alarms, alarm) == 0) result.alarms.push_back(alarm);
    std::vector<Factor> factors = factors_of(graph, node, kNoNode);
    std::ranges::find(factors, norm, &Factor::base)->base = graph.apply(Op::kSqrt, graph.add(square, width));
    return times(graph, graph.constant(1), factors);
  });
  return result;
}

}  // namespace gnmpc::runtime
