#include "black_box/through_model.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "black_box/requirements.hpp"
#include "gnmpc/error.hpp"
#include "rollout/pack_derivatives.hpp"
#include "rollout/threads.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::black_box {
namespace {

// So many packs are differentiated at once, which bounds the memory that their sums take.
constexpr std::size_t kPacksAtOnce = 64;

[[noreturn]] void suggest_critic(const problem::Model& model, std::string_view cause) {
  throw InputError(
      fmt::format("{}: estimator = \"model\" {}. Set [training] estimator = \"critic\", which needs only the "
                  "rewards' values",
                  model.name, cause));
}

std::optional<std::string> find_unobserved(const problem::Model& model,
                                           std::span<const problem::Id> formulas) {
  for (const problem::Id id : model.graph.variables(formulas)) {
    const expression::Node& variable = model.graph[id];
    const auto index = static_cast<std::size_t>(variable.index);
    if (variable.group == problem::kDraw)
      return fmt::format("the unobserved draw '{}'", model.plant.draws[index].name);
    if (variable.group == problem::kState && variable.index >= model.controller_states())
      return fmt::format("the hidden state '{}'", model.states[index].name);
  }
  return std::nullopt;
}

void require_observable(const problem::Model& model, std::span<const problem::Id> formulas,
                        std::string_view subject) {
  if (const auto unobserved = find_unobserved(model, formulas))
    suggest_critic(model, fmt::format("cannot differentiate {}, which reads {}", subject, *unobserved));
}

rollout::Tally differentiate_pack(const runtime::Kernel& kernel, const runtime::Numbers& numbers,
                                  std::span<const Record> records, const rollout::Request& request,
                                  std::int64_t pack) {
  const problem::Model& model = kernel.model();
  const std::size_t steps = std::ranges::max_element(records, {}, &Record::steps)->steps();
  const int lanes = kernel.lanes();
  const runtime::LaneArray states(steps + 1, model.states.size(), lanes);
  const runtime::LaneArray actions(steps, model.inputs.size(), lanes);
  const runtime::LaneArray draws(steps, model.plant.draws.size(), lanes);
  const runtime::LaneArray sensitivities(steps, records.front().sensitivities.columns, lanes);
  const runtime::LaneArray lengths(1, 1, lanes);
  const runtime::LaneArray ended(1, 1, lanes);
  const runtime::LaneArray left_out(steps, 1, lanes);
  const runtime::LaneArray start_times(1, 1, lanes);
  const std::size_t stride = (steps + 1) * model.signals.size();
  std::vector<double> signals(stride * static_cast<std::size_t>(lanes));
  for (std::size_t lane = 0; lane < records.size(); ++lane) {
    const Record& record = records[lane];
    start_times(0, 0, lane) = record.timetable.start_time;
    // The controller has read those that count already.
    std::ranges::copy(
        runtime::tabulate_signals(model, record.timetable, 0, static_cast<std::int64_t>(steps) + 1, 0),
        std::span(signals).subspan(lane * stride).begin());
    lengths(0, 0, lane) = static_cast<double>(record.steps());
    const auto fill = [lane](const runtime::LaneArray& array, std::size_t step,
                             std::span<const double> values) {
      for (std::size_t i = 0; i < values.size(); ++i) array(step, i, lane) = values[i];
    };
    for (std::size_t step = 0; step < steps; ++step) {
      const std::size_t held = std::min(step, record.steps() - 1);
      fill(states, step, row_at(model.observer ? record.believed_states : record.states, held));
      fill(actions, step, row_at(record.actions, held));
      left_out(step, 0, lane) = step < record.left_out.size() && record.left_out[step] ? 1 : 0;
      if (step == held) fill(sensitivities, step, row_at(record.sensitivities, step));
    }
    if (record.final_state.empty() || model.plant.end_when == problem::kNoNode) continue;
    ended(0, 0, lane) = 1;
    fill(states, record.steps(), record.final_state);
  }

  const rollout::PackDerivatives derivatives(request, model.parameters.size(), lanes);
  const kernel::RolloutCall call{.lanes = static_cast<int>(records.size()),
                                 .steps = static_cast<int>(steps),
                                 .derivatives = static_cast<int>(request.derivatives),
                                 .discount = request.discount,
                                 .damping = request.damping,
                                 .signals = signals.data(),
                                 .draws = draws.data(),
                                 .states = states.data(),
                                 .actions = actions.data(),
                                 .gradient = derivatives.gradient.data(),
                                 .gauss_newton = derivatives.gauss_newton.data(),
                                 .sensitivities = sensitivities.data(),
                                 .lengths = lengths.data(),
                                 .ended = ended.data(),
                                 .start_times = start_times.data(),
                                 .signal_stride = stride,
                                 .left_out = left_out.data(),
                                 .even_weight = request.even_weight};
  const runtime::AlignedMemory workspace(kernel.entries().rollout_bytes(&numbers.setup(), &call));
  kernel.roll_out(numbers.setup(), call, workspace.get());
  rollout::Tally tally;
  derivatives.add_to(tally, pack, records.size());
  if (request.differentiates_requirements()) {
    rollout::RequirementMeter(model, request)
        .add_derivatives(steps_of(model, records), kernel, numbers, call, workspace.get(), pack, tally);
  }
  return tally;
}

}  // namespace

void require_observable_requirements(const problem::Model& model) {
  for (const problem::Requirement& requirement : model.requirements) {
    if (const auto unobserved = find_unobserved(model, {&requirement.margin, 1})) {
      throw InputError(
          fmt::format("{}: the requirement '{}' reads {}, which a black box or a log does not show",
                      model.name, requirement.name, *unobserved));
    }
  }
}

problem::Model believed_model(const problem::Model& model) {
  if (model.plant.reward == problem::kNoNode)
    suggest_critic(model, "needs `reward` in [plant], and there is none");
  require_observable(model, {&model.plant.reward, 1}, "the reward");
  if (model.controller_dynamics() == nullptr && model.plant.black_box)
    suggest_critic(model, "needs a model, and a [policy] has none but the plant's, which is hidden");
  require_observable_requirements(model);
  problem::Model believed = model;
  if (model.plant.end_when != problem::kNoNode) {
    require_observable(model, {&model.plant.final_reward, 1}, "the final reward");
    // The plant itself says where an episode ends, and may know more than the controller.
    believed.plant.end_when = believed.graph.constant(0);
  }
  const auto seen = static_cast<std::size_t>(model.controller_states());
  believed.states.resize(seen);
  believed.plant.initial.resize(seen);
  believed.plant.noise.resize(seen);
  // The plant is then what the observer predicts, so an action moves its state and the estimate alike, and
  // the recursion needs only one of them.
  believed.shared_states = model.modelled_states();
  believed.own_states = 0;
  believed.plant.measurements.clear();
  if (const problem::Dynamics* dynamics = model.controller_dynamics()) believed.plant.dynamics = *dynamics;
  believed.plant.dynamics.equations.resize(static_cast<std::size_t>(believed.shared_states));
  if (std::vector<bool>& held = believed.plant.dynamics.held; !held.empty())
    held.resize(believed.plant.dynamics.equations.size());
  require_observable(model, believed.plant.dynamics.equations, "the model");
  return believed;
}

void differentiate_through_model(const runtime::Kernel& kernel, std::span<const double> parameters,
                                 std::span<const Record> records, const rollout::Request& request,
                                 rollout::Tally& tally) {
  if (parameters.empty()) return;
  const runtime::Numbers numbers(kernel, parameters);
  const auto width = static_cast<std::size_t>(kernel.lanes());
  const std::size_t packs = (records.size() + width - 1) / width;
  for (std::size_t begin = 0; begin < packs; begin += kPacksAtOnce) {
    std::vector<rollout::Tally> parts(std::min(kPacksAtOnce, packs - begin));
    rollout::run_on_threads(request.threads, [&] {
      rollout::parallel_for(parts.size(), [&](std::size_t part) {
        const std::size_t first = (begin + part) * width;
        parts[part] = differentiate_pack(kernel, numbers,
                                         records.subspan(first, std::min(width, records.size() - first)),
                                         request, static_cast<std::int64_t>(begin + part));
      });
    });
    for (rollout::Tally& part : parts) tally.append(std::move(part));
  }
}

}  // namespace gnmpc::black_box
