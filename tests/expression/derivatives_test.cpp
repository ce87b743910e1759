#include "expression/derivatives.hpp"

#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <random>

#include "expression/program.hpp"

namespace gnmpc::expression {
namespace {

class Derivatives : public testing::Test {
 protected:
  double at(Id id, std::array<double, 2> point) const {
    const std::array<std::span<const double>, 1> variables = {point};
    return Program(graph, {&id, 1}).run(variables)[0];
  }

  // By reverse mode, and by forward mode.
  std::array<Id, 2> both_ways(Id f, std::size_t variable) {
    const Id one = graph.constant(1);
    return {gradient(graph, {&f, 1}, {&one, 1}, xy)[variable],
            directional_derivative(graph, {&f, 1}, {&xy.at(variable), 1}, {&one, 1})[0]};
  }

  // Checks all derivatives up to `order`, each against central differences of the one before.
  void expect_matches_differences(Id f, std::array<double, 2> point, int order) {
    constexpr double kStep = 1e-6;
    for (std::size_t i = 0; i < 2 && order > 0; ++i) {
      auto above = point;
      auto below = point;
      above.at(i) += kStep;
      below.at(i) -= kStep;
      const double expected = (at(f, above) - at(f, below)) / (2 * kStep);
      for (const Id derivative : both_ways(f, i)) {
        EXPECT_NEAR(at(derivative, point), expected, 1e-6 * (1 + std::abs(expected)));
        expect_matches_differences(derivative, point, order - 1);
      }
    }
  }

  Graph graph;
  Id x = graph.variable(0, 0);
  Id y = graph.variable(0, 1);
  std::array<Id, 2> xy = {x, y};
};

TEST_F(Derivatives, OfEveryOperationMatchDifferencesToThirdOrder) {
  std::mt19937 random(1);
  std::uniform_real_distribution inside(0.3, 0.9);
  for (auto code = static_cast<int>(Op::kAdd); code <= static_cast<int>(Op::kMax); ++code) {
    const auto op = static_cast<Op>(code);
    SCOPED_TRACE(describe(op).name);
    const Id product = graph.multiply(x, y);
    const Id f = op == Op::kIf
                     ? graph.apply(op, graph.apply(Op::kLess, x, y), product, graph.apply(Op::kSin, x))
                 : describe(op).arity == 2 ? graph.apply(op, product, graph.multiply(y, y))
                                           : graph.apply(op, product);
    for (int sample = 0; sample < 3; ++sample)
      expect_matches_differences(f, {inside(random), inside(random)}, 3);
  }
}

TEST_F(Derivatives, IgnoreTheBranchNotTaken) {
  const Id positive = graph.apply(Op::kLess, graph.constant(0), x);
  const Id root = graph.multiply(y, graph.apply(Op::kSqrt, x));
  expect_matches_differences(
      graph.apply(Op::kExp, graph.apply(Op::kIf, positive, root, graph.multiply(x, y))), {-0.5, 0.7}, 3);
}

TEST_F(Derivatives, OfTheRootOfAClippedLevelAreZeroWhereItIsEmpty) {
  const Id level = graph.multiply(graph.constant(19.62), graph.apply(Op::kMax, x, graph.constant(0)));
  expect_matches_differences(graph.multiply(y, graph.apply(Op::kSqrt, level)), {-0.5, 0.7}, 2);
}

TEST_F(Derivatives, OfAWholePowerGivenAsDataExistAtZero) {
  Id f = graph.apply(Op::kPower, x, y);
  for (const double expected : {0.0, 2.0, 0.0}) {  // of x² at 0
    f = both_ways(f, 0)[0];
    EXPECT_EQ(at(f, {0, 2}), expected);
  }
}

TEST_F(Derivatives, AreSparse) {
  const std::array outputs = {graph.multiply(x, x), y};
  const std::vector<Element> first = jacobian(graph, outputs, xy);
  ASSERT_EQ(first.size(), 2);
  EXPECT_TRUE(graph.is_constant(first[1].value, 1));
  const std::array weights = {graph.constant(3), graph.constant(5)};
  const std::vector<Element> second = hessian(graph, outputs, weights, xy);
  ASSERT_EQ(second.size(), 1);
  EXPECT_TRUE(graph.is_constant(second[0].value, 6));
}

TEST_F(Derivatives, ShareEqualSubexpressions) {
  EXPECT_EQ(graph.add(x, y), graph.add(y, x));
  const Id f = graph.apply(Op::kExp, x);
  EXPECT_EQ(both_ways(f, 0)[0], f);
}

}  // namespace
}  // namespace gnmpc::expression
