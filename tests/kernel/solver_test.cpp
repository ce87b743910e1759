#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>
#include <random>

#include "kernel/pendulum.hpp"

namespace {
std::atomic<long> allocations;
}

void* operator new(std::size_t bytes) {
  ++allocations;
  return std::malloc(bytes);
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*bytes*/) noexcept { std::free(memory); }

namespace gnmpc::kernel {
namespace {

using M = pendulum::Model;
using V = M::V;

struct Pendulum {
  pendulum::Numbers numbers;
  StageNode<M> stages[6] = {};
  Solver<M> solver{};

  Pendulum() { solver.attach(numbers.setup, stages); }

  void solve(V angle, V spin, bool warm = false) {
    const V state[2] = {angle, spin};
    solver.start(every_lane<V>(), warm ? every_lane<V>() : Mask<V>{}, state);
    while (any(solver.running())) {
      solver.find_step();
      solver.take_step();
    }
    solver.factor(every_lane<V>());
  }
};

// The largest residual of the equations in NodeSystem's comment, in lane 0, written out densely.
double newton_residual(Horizon<M>& horizon, int slot) {
  double worst = 0;
  const auto note = [&](V residual) { worst = std::max(worst, std::abs(residual[0])); };
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    const auto& system = node.systems[slot];
    for (int j = 0; j < NodeType<decltype(node)>::kSize; ++j) {
      V sum = system.gradient[j] + 2 * system.dw[j] - (j < 2 ? system.dcostate[j] : V{});
      if constexpr (kIsStage<decltype(node)>) {
        const auto slope = [&](int row, int column) {
          return entry_or_zero<IntegratorOf<M>::kJacobian>(node.transition.jacobian, row, column);
        };
        for (int i = 0; i < 3; ++i)
          sum += entry_or_zero<kMirrored<IntegratorOf<M>::kCurvature>>(node.transition.curvature, i, j) *
                 system.dw[i];
        for (int i = 0; i < 2; ++i) sum += slope(i, j) * horizon.next_dcostate(k, slot)[i];
        if (j == 2) sum += anchor_stiffness(horizon, 0) * system.dw[2];
        if (j == 2 || (j == 1 && k > 0)) {
          sum += system.ddual[2 - j];
          note(system.dw[j] + system.offset[2 - j] - system.ddual[2 - j] / node.gain[2 - j]);
        }
        if (j < 2) {
          V next = system.defect[j];
          for (int i = 0; i < 3; ++i) next += slope(j, i) * system.dw[i];
          note(next - horizon.next(k, [&](auto& after) { return after.systems[slot].dw[j]; }));
        }
      }
      note(sum);
    }
  });
  return worst;
}

TEST(Riccati, SolvesTheFullNewtonSystemForRandomRightHandSides) {
  std::mt19937 random(2);
  std::uniform_real_distribution uniform(-1.0, 1.0);
  for (int sample = 0; sample < 10; ++sample) {
    Pendulum pendulum;
    const V state[2] = {splat<V>(uniform(random)), splat<V>(uniform(random))};
    Horizon<M>& horizon = pendulum.solver.horizon;
    pendulum.solver.start(every_lane<V>(), Mask<V>{}, state);
    pendulum.solver.find_step();
    pendulum.solver.take_step();
    ASSERT_FALSE(any(linearise_and_factor(horizon)));
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
      auto& system = node.systems[kDirection];
      for (V& value : system.gradient) value = splat<V>(uniform(random));
      for (V& value : system.defect) value = splat<V>(uniform(random));
      for (V& value : system.offset) value = splat<V>(uniform(random));
    });
    solve_backwards(horizon, kDirection);
    solve_forwards(horizon, kDirection);
    EXPECT_LT(newton_residual(horizon, kDirection), 1e-10);
  }
}

TEST(Solver, ALaneDoesNotDependOnItsNeighbour) {
  Pendulum beside_easy;
  Pendulum beside_infeasible;
  beside_easy.solve(V{-1.2, 0}, V{0.3, 0});
  beside_infeasible.solve(V{-1.2, NAN}, V{0.3, 5});
  EXPECT_EQ(beside_easy.solver.status[0], kSolved);
  EXPECT_EQ(beside_infeasible.solver.status[1], kNotANumber);
  EXPECT_EQ(beside_easy.solver.action()[0][0], beside_infeasible.solver.action()[0][0]);
  EXPECT_EQ(beside_easy.solver.iterations[0], beside_infeasible.solver.iterations[0]);
}

TEST(Solver, AWarmStartReachesTheColdSolutionInFewerIterations) {
  Pendulum cold;
  Pendulum warm;
  cold.solve(V{-1.1, 0.5}, V{0.35, 0.1});
  warm.solve(V{-1.2, 0.55}, V{0.3, 0});
  warm.solve(V{-1.1, 0.5}, V{0.35, 0.1}, true);
  for (int i = 0; i < 2; ++i) {
    EXPECT_NEAR(warm.solver.action()[0][i], cold.solver.action()[0][i], 1e-8);
    EXPECT_LT(warm.solver.iterations[i], cold.solver.iterations[i]);
  }
}

TEST(Solver, AndItsSensitivitiesDoNotAllocate) {
  Pendulum pendulum;
  Sensitivities<M> sensitivities;
  const long before = allocations;
  pendulum.solve(V{-1.2, 0.5}, V{0.3, 0});
  find_sensitivities(pendulum.solver.horizon, every_lane<V>(), sensitivities);
  EXPECT_EQ(allocations, before);
  EXPECT_EQ(count(sensitivities.are_finite()), 2);
}

}  // namespace
}  // namespace gnmpc::kernel
