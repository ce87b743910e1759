#include <array>

#include "expression/program.hpp"
#include "problem/samples.hpp"

namespace gnmpc::problem {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;

const std::string kCart = R"toml(sample_time = 0.5
[states]
position = { unit = "m" }
speed = {}
[inputs]
force = { min = 0, max = 8, unit = "N" }
[define]
drag = 0.3
[ode]
position = "speed"
speed = "force - drag * speed"
[plant.initial]
position = "uniform(1, 7)"
speed = "normal(2, 0.5)"
[policy]
force = "-position"
)toml";

Model cart(const std::vector<std::string>& settings) {
  return Source::from_text(kCart, "cart.toml", {}).with_settings(settings).build();
}

double value_of(const Model& model, Id formula) {
  std::array<std::span<const double>, kGroupCount> variables;
  variables[kData] = model.data;
  return expression::Program(model.graph, {&formula, 1}).run(variables)[0];
}

std::vector<std::string> state_names(const Model& model) {
  std::vector<std::string> names;
  for (const Quantity& state : model.states) names.push_back(state.name);
  return names;
}

TEST(Observer, OwnStatesStandBetweenTheSharedOnesAndThePreviousInputs) {
  EXPECT_THAT(state_names(cart({"plant.states.wind={}", "plant.ode.wind=0", "mpc.states.wind={}",
                                "mpc.ode.wind=0", "measurements.y=position + prev(force)"})),
              ElementsAre("position", "speed", "wind", "prev(force)", "wind"));
}

TEST(Observer, WithoutMeasurementsItMeasuresEveryState) {
  const Model model = cart({"observer.method=kalman"});
  ASSERT_EQ(model.measurements.size(), 2);
  EXPECT_EQ(model.measurements[0].column, "measured(position)");
  EXPECT_EQ(model.measurements[0].unit, "m");
}

TEST(Observer, ItsDefaultsAreTheMomentsOfThePlantsDraws) {
  const Model model =
      cart({"measurements.y=position", "plant.sensor_noise.y=uniform(-0.3, 0.3)",
            "plant.noise.speed=normal(0, 0.1)", "plant.per_episode.drag=uniform(0.2, 0.6)",
            "mpc.states.drag={}", "mpc.ode.drag=0", "plant.initial.prev(force)=uniform(1, 2)^2"});
  const Observer& observer = *model.observer;
  const auto near = [](double expected) { return DoubleNear(expected, 1e-12); };
  EXPECT_THAT(value_of(model, observer.initial[0]), near(4));
  EXPECT_THAT(value_of(model, observer.initial[2]), near(0.4));
  EXPECT_THAT(value_of(model, observer.initial_covariance[1].value), near(0.25 + 0.01));
  EXPECT_THAT(value_of(model, observer.process_covariance[1].value), near(0.01));
  EXPECT_THAT(value_of(model, observer.sensor_variance[0]), near(0.6 * 0.6 / 12));
  EXPECT_THAT(observer.first_input, ElementsAre(near(7.0 / 3)));
}

TEST(Observer, ADisturbancesDefaultNoiseFollowsItsUnit) {
  const auto drift = [](const std::string& equation) {
    const Model model = cart(
        {"measurements.y=position", "mpc.states.load={}", "mpc.ode.load=0", "mpc.ode.speed=" + equation});
    return std::sqrt(value_of(model, model.observer->process_covariance[2].value));
  };
  EXPECT_NEAR(drift("force + load / 1000"), 1000 * drift("force + load"), 1e-9);
}

TEST(OffsetFree, PutsEachDisturbanceWhereTheReadingsCanShowIt) {
  EXPECT_THAT(state_names(cart({"observer.offset_free=inputs"})),
              ElementsAre("position", "speed", "disturbance(force)", "disturbance(speed)"));
  EXPECT_THAT(state_names(cart(
                  {"observer.offset_free=inputs", "measurements.a=position", "measurements.b=position"})),
              ElementsAre("position", "speed", "disturbance(force)", "bias(b)"));
  EXPECT_THAT(state_names(cart({"observer.offset_free=outputs", "measurements.a=3 * speed",
                                "observer.process_std.disturbance_estimate=0.1"})),
              ElementsAre("position", "speed", "disturbance(speed)"));
}

TEST(Observer, MistakesAreRefusedWithTheirCause) {
  const std::vector<std::pair<std::vector<std::string>, std::string>> cases = {
      {{"measurements.y=force"}, "a measurement cannot depend on the input 'force'"},
      {{"parameters.k=1", "measurements.y=k * speed"}, "cannot depend on the parameter 'k'"},
      {{"measurements={}"}, "[measurements] is empty"},
      {{"measurements.y=speed", "mpc.measurements.z=speed"}, "unknown measurement 'z'"},
      {{"measurements.y=speed", "mpc.measurements.y=[\"speed\", \"speed\"]"}, "wrong shape"},
      {{"plant.measurements.y=speed"}, "the controller has no formula for the measurement 'y'"},
      {{"measurements.y=speed", "plant.sensor_noise.speed=normal(0, 1)"}, "unknown measurement 'speed'"},
      {{"measurements.y=speed", "policy.force=y"}, "it is a measurement, which only the observer reads"},
      {{"mpc.states.load={}"}, "no equation for the state 'load'"},
      {{"mpc.states.load={}", "mpc.ode.load=0", "plant.reward=load"}, "only in [mpc.states]"},
      {{"mpc.states.speed={}"}, "declared twice"},
      {{"observer.method=luenberger"}, "kalman"},
      {{"observer.method=gain"}, "needs [observer] gain"},
      {{"observer.proces_std=1"}, "process_std"},
      {{"observer.initial.sped=1"}, "unknown controller state 'sped'"},
      {{"observer.initial.prev(force)=1"}, "prev(force) is known, not estimated"},
      {{"observer.initial.speed=position"}, "cannot depend on the state 'position'"},
      {{"observer.process_std.speed=time()"}, "cannot depend on time()"},
      {{"observer.sensor_std.speed=-1"}, "is negative"},
      {{"observer.gain.speed=[1, 2, 3]"}, "wrong shape"},
      {{"observer.method=kalman", "mpc.horizon=3"}, "both [mpc] and [policy]"},
      {{"observer.offset_free=outputs", "measurements.y=position"}, "write \"inputs\""},
      {{"observer.offset_free=inputs", "measurements.y=position", "mpc.states.load={}", "mpc.ode.load=0",
        "mpc.ode.speed=force + load"},
       "a disturbance already"},
  };
  for (const auto& one : cases) EXPECT_THAT(refusal([&] { return cart(one.first); }), HasSubstr(one.second));
}

}  // namespace
}  // namespace gnmpc::problem
