#include "rollout/plant_fault.hpp"

#include <fmt/core.h>

#include "kernel/adaptive_call.hpp"
#include "rollout/unsolved_rules.hpp"
#include "runtime/codegen/model_generator.hpp"

namespace gnmpc::rollout {
namespace {

std::string_view cause_and_remedy(bool has_rate, kernel::PlantFault fault) {
  switch (fault) {
    case kernel::kOutsideDomain:
      return ", because its rate has no value where the plant goes, however short the steps. Look for a "
             "root, "
             "a logarithm or a power of a negative number, or for 0 / 0, and guard it as in sqrt(max(x, 0))";
    case kernel::kBlowUp:
      return ", because its rate grows without bound within the step. Look for a runaway that nothing "
             "limits, "
             "or a division by a value that reaches 0";
    case kernel::kTooManySteps:
      return ", because its rate changes too abruptly or too often for the shortest steps. Write a jump as a "
             "comparison, and replace a very fast oscillation by its mean";
    case kernel::kNoFault:
      break;
  }
  return !has_rate ? ". The loop may be unstable, or an equation or a draw may have left its domain"
                   : ". Look at its draws in [plant.noise] and [plant.sensor_noise]";
}

}  // namespace

std::string describe_plant_fault(const problem::Model& model, std::size_t state, bool first_step,
                                 double fault) {
  const auto cause = static_cast<kernel::PlantFault>(static_cast<int>(fault));
  const std::vector<int> order = runtime::plant_state_order(model);
  const bool has_rate = model.plant.dynamics.is_rate(
      static_cast<std::size_t>(std::ranges::find(order, static_cast<int>(state)) - order.begin()));
  // RK4 hands over only once it has overflowed, and may have led the plant astray before.
  const bool may_be_rk4 = !first_step && cause != kernel::kNoFault &&
                          model.plant.dynamics.integrator.method == problem::Integrator::Method::kRk4;
  return fmt::format("the plant's state '{}' is not finite{}{}{}", model.states[state].name,
                     first_step ? ". Look at its draws in [plant.initial] and [plant.sensor_noise]"
                                : cause_and_remedy(has_rate, cause),
                     may_be_rk4 ? "; `gnmpc check` says whether RK4's own error led there" : "",
                     first_step ? "" : blame_rules(model, model.plant.dynamics.equations));
}

std::string describe_sensor_fault(const problem::Model& model, std::size_t measurement) {
  return fmt::format(
      "the plant's measurement '{}' is not finite. Look for an argument outside its formula's domain, and at "
      "its draw in [plant.sensor_noise]{}",
      model.measurements[measurement].name, blame_rules(model, {&model.plant.measurements[measurement], 1}));
}

}  // namespace gnmpc::rollout
