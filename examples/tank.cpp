// A leaking tank, built in code. The controller starts with a third of the true leak; training mends that.
#include <gnmpc/gnmpc.hpp>
#include <iostream>

int main() try {
  gnmpc::ProblemBuilder tank("tank");
  const auto level = tank.state("level", {.min = 0, .max = 2, .penalty = 100, .unit = "m"});
  const auto inflow = tank.input("inflow", {.min = 0, .max = 1});
  const auto leak = tank.parameter("leak", 0.1, {.min = 0});

  tank.sample_time(0.5);
  tank.plant_ode(level, inflow - 0.3 * level);
  tank.mpc_ode(level, inflow - leak * level);
  tank.noise(level, gnmpc::normal(0, 0.01));

  const auto cost = pow(level - 1, 2) + 0.1 * pow(inflow - prev(inflow), 2);
  tank.reward(-cost);
  tank.mpc({.horizon = 10, .stage_cost = cost});
  tank.training({.steps = 40});

  const gnmpc::Problem problem = tank.build();
  const gnmpc::TrainingResult result = gnmpc::train(problem);
  std::cout << gnmpc::to_text(problem, result);
  return result.failed() ? 1 : 0;
} catch (const gnmpc::Error& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
