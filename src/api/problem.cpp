#include "gnmpc/problem.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <utility>

#include "black_box/through_model.hpp"
#include "gnmpc/version.hpp"
#include "platform/platform.hpp"
#include "problem/parameters.hpp"
#include "runs/files.hpp"
#include "runtime/transcription/planning_model.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"

namespace gnmpc {
namespace {

Layout layout_of(const problem::Model& model) {
  const auto variable = [](const problem::Quantity& quantity) {
    return Variable{quantity.name, quantity.unit, quantity.min, quantity.max};
  };
  Layout layout;
  std::transform(model.states.begin(), model.states.begin() + model.controller_states(),
                 std::back_inserter(layout.states), variable);
  std::transform(model.inputs.begin(), model.inputs.end(), std::back_inserter(layout.inputs), variable);
  for (const problem::Parameter& parameter : model.parameters) {
    layout.parameters.push_back({parameter.name, "", parameter.min, parameter.max});
  }
  std::size_t offset = 0;
  for (const problem::ParameterBlock& block : model.parameter_blocks) {
    const auto size = static_cast<std::size_t>(
        std::accumulate(block.shape.begin(), block.shape.end(), 1, std::multiplies{}));
    layout.parameter_blocks.push_back({block.name, block.shape, offset, size});
    offset += size;
  }
  for (const problem::Signal& signal : model.signals) layout.signals.push_back(signal.name);
  for (const problem::Measurement& measurement : model.measurements)
    layout.measurements.push_back({measurement.name, measurement.unit});
  layout.requirements.assign(model.requirements.begin(), model.requirements.end());
  layout.previous_inputs = model.previous_inputs;
  layout.horizon = model.mpc ? model.mpc->horizon : 0;
  layout.sample_time = model.sample_time;
  return layout;
}

std::shared_ptr<const Problem::Contents> build(const problem::Source& source,
                                               std::shared_ptr<simulation::Kernels> kernels = nullptr) {
  const auto model = std::make_shared<const problem::Model>(source.build());
  std::vector<double> parameters;
  for (const problem::Parameter& parameter : model->parameters) parameters.push_back(parameter.value);
  if (!kernels) kernels = std::make_shared<simulation::Kernels>(model);
  return std::make_shared<const Problem::Contents>(
      Problem::Contents{source, model, layout_of(*model), std::move(parameters), std::move(kernels)});
}

// No lock is held while it loads: a forked child would inherit that, and a waiting thread could not be
// interrupted. The cache sees to it that only one thread compiles.
template <class Load>
std::shared_ptr<const runtime::Kernel> load_once(std::shared_ptr<const runtime::Kernel>& slot,
                                                 const Load& load) {
  if (const auto held = platform::hold_off_forks(); slot) return slot;
  const auto loaded = std::make_shared<const runtime::Kernel>(load());
  const auto held = platform::hold_off_forks();
  if (!slot) slot = loaded;
  return slot;
}

}  // namespace

std::shared_ptr<const runtime::Kernel> simulation::Kernels::get(bool second_order, const Notify& notify) {
  return load_once(slots_[second_order ? 1 : 0],
                   [&] { return runtime::Kernel(model_, {.second_order = second_order, .notify = notify}); });
}

std::shared_ptr<const runtime::Kernel> simulation::Kernels::believed(const Notify& notify) {
  return load_once(believed_, [&] {
    return runtime::Kernel(std::make_shared<const problem::Model>(black_box::believed_model(*model_)),
                           {.notify = notify});
  });
}

std::shared_ptr<const runtime::Kernel> simulation::Kernels::planner(bool first_action_is_given,
                                                                    const Notify& notify) {
  return load_once(planners_[first_action_is_given ? 1 : 0], [&] {
    return runtime::Kernel(
        std::make_shared<const problem::Model>(runtime::planning_model(*model_, first_action_is_given)),
        {.notify = notify});
  });
}

Problem::Problem(std::shared_ptr<const Contents> contents) : contents_(std::move(contents)) {}

Problem Problem::load(const std::filesystem::path& path, const std::vector<std::string>& settings) {
  return Problem(build(problem::Source::from_file(path).with_settings(settings)));
}

Problem Problem::from_text(const std::string& text, const std::string& name,
                           const std::filesystem::path& directory) {
  return Problem(build(problem::Source::from_text(text, name, directory)));
}

Problem Problem::with_settings(const std::vector<std::string>& settings) const {
  const bool only_training = std::all_of(settings.begin(), settings.end(), [](const std::string& setting) {
    return setting.starts_with("training.");
  });
  return Problem(
      build(contents_->source.with_settings(settings), only_training ? contents_->kernels : nullptr));
}

Problem Problem::with_parameters(const std::vector<double>& values) const {
  simulation::check_values(values, layout().parameters, "the parameters");
  simulation::check_bounds(values, layout().parameters);
  return Problem(build(contents_->source.with_parameters(values), contents_->kernels));
}

std::string Problem::to_toml() const { return contents_->source.to_toml(); }
void Problem::save(const std::filesystem::path& path) const { runs::write_file(path, to_toml()); }

const std::string& Problem::name() const { return contents_->model->name; }
const Layout& Problem::layout() const { return contents_->layout; }
const std::vector<double>& Problem::parameters() const { return contents_->parameters; }
const TrainingSettings& Problem::training() const { return contents_->model->training; }
const std::vector<std::string>& Problem::notes() const { return contents_->model->notes; }

std::vector<double> read_parameters(const Problem& problem, const std::filesystem::path& path) {
  return problem::read_parameters(path, *problem.contents().model);
}

void write_parameters(const Problem& problem, const std::vector<double>& values,
                      const std::filesystem::path& path) {
  simulation::check_values(values, problem.layout().parameters, "the parameters");
  runs::write_file(path, problem::format_parameters(*problem.contents().model, values));
}

std::string_view version() { return GNMPC_VERSION; }

}  // namespace gnmpc
