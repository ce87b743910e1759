#include <gmock/gmock.h>

#include "gnmpc/gnmpc.hpp"

// The expected values are worked out by hand. Two steps of x⁺ = x + u cost u₀² + u₁² + w (x₂ - 1)².
namespace gnmpc {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::Pointwise;

Matrix one_each(const std::vector<double>& values) {
  Matrix matrix(values.size(), 1);
  matrix.values = values;
  return matrix;
}

auto is_near(const std::vector<double>& values) { return Pointwise(DoubleNear(1e-7), values); }

class Planning : public testing::Test {
 protected:
  const Problem problem = Problem::from_text(R"(format = 1
states.x = { max = 5 }
inputs.u = { min = -1, max = 1 }
parameters.w = 1
next.x = "x + u"
mpc = { horizon = 2, stage_cost = "u^2", terminal_cost = "w * (x - 1)^2" }
)",
                                             "steps.toml", ".");
  PlanQueries queries{
      .states = one_each({-0.5}), .parameters = one_each({1}), .steps = {0}, .derivatives = true};
};

// With e = 1 - x, both inputs are w e / (1 + 2 w), and V = w e² / (1 + 2 w).
TEST_F(Planning, GivesTheValueThePlanAndTheirGradients) {
  const Plans cold = plan(problem, queries);
  EXPECT_THAT(cold.values, is_near({0.75}));
  EXPECT_THAT(cold.plans.values, is_near({-0.5, 0.5, 0, 0.5, 0.5, 0}));
  EXPECT_THAT(cold.gradients.values, is_near({-1.0 / 3, 1.5 / 9, -1, 0.25}));

  queries.memory = cold.memory;
  Matrix of_last_state(1, 6);
  of_last_state(0, 4) = 1;
  EXPECT_THAT(plan_gradients(problem, queries, of_last_state).values, is_near({1.0 / 3, 3.0 / 9}));

  queries.parameters = one_each({2});
  const Plans warm = plan(problem, queries);
  EXPECT_THAT(warm.actions.values, is_near({0.6}));
  EXPECT_LT(warm.iterations[0], cold.iterations[0]);
}

// Q = a² + w (e - a)² / (1 + w).
TEST_F(Planning, GivesTheValueOfAnActionUpToItsBound) {
  queries.first_actions = one_each({1});
  const Plans found = plan(problem, queries);
  EXPECT_THAT(found.values, is_near({1.125}));
  EXPECT_THAT(found.gradients.values, is_near({0, 0, 1, -0.5, 0.0625, 1.5}));

  queries = {one_each({0, 4.5, 4.5, 4.5}),
             one_each({1, 1, 1, 1}),
             {0, 0, 0, 0},
             one_each({1.1, 0.6, 0.5, 0.4}),
             {},
             true};
  EXPECT_THAT(plan(problem, queries).statuses,
              ElementsAre("infeasible", "infeasible", "no derivative", "solved"));
}

TEST_F(Planning, RefusesWrongSizes) {
  EXPECT_THROW(plan_gradients(problem, queries, Matrix(1, 6)), InputError);
  queries.memory = one_each({1});
  EXPECT_THROW(plan(problem, queries), InputError);
  queries.memory = {};
  queries.steps = {};
  EXPECT_THROW(plan(problem, queries), InputError);
}

}  // namespace
}  // namespace gnmpc
