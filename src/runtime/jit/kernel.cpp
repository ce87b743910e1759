#include "runtime/jit/kernel.hpp"

#include <fmt/core.h>

#include <array>
#include <cstdlib>

#include "gnmpc/error.hpp"
#include "interruption/interruption.hpp"
#include "platform/platform.hpp"
#include "runtime/adaptive/event_driven.hpp"
#include "runtime/jit/cache.hpp"
#include "runtime/jit/digest.hpp"
#include "runtime/jit/kernel_headers.hpp"
#include "runtime/jit/memory.hpp"

namespace gnmpc::runtime {
namespace {

int choose_lanes(int wanted) {
  const char* variable = std::getenv("GNMPC_LANES");
  const std::string choice = wanted != 0 ? std::to_string(wanted) : variable != nullptr ? variable : "";
  if (choice.empty()) return widest_lanes();
  for (int lanes = 1; lanes <= widest_lanes(); lanes *= 2) {
    if (choice == std::to_string(lanes)) return lanes;
  }
  throw InputError(fmt::format("GNMPC_LANES is '{}'; on this CPU it must be a power of two from 1 to {}",
                               choice, widest_lanes()));
}

int horizon_of(const problem::Model& model) { return model.mpc ? model.mpc->horizon : 0; }

const char* purpose_of(const problem::Model& model) {
  if (!model.mpc || !model.mpc->is_for_planner) return "";
  return model.mpc->given_stages > 0 ? "Q-value " : "planning ";
}

GeneratedModel generate_within_limits(const problem::Model& model, int lanes, bool second_order) {
  if (!model.has_controller())
    throw InputError(
        model.name +
        ": the problem has no controller, so it can only be fitted. Add an [mpc] or a [policy] table");
  require_memory(model, solver_bytes(model, lanes, second_order), "one solver", "Shorten the horizon");
  return generate_model(model, lanes, second_order);
}

}  // namespace

Kernel::Kernel(std::shared_ptr<const problem::Model> model, const KernelOptions& options)
    : model_(std::move(model)),
      lanes_(choose_lanes(options.lanes)),
      second_order_(options.second_order),
      generated_(generate_within_limits(*model_, lanes_, second_order_)) {
  std::string headers;
  for (const EmbeddedFile& header : kernel_headers()) headers += header.text;
  edition_ = digest(headers);
  identity_ = digest(edition_ + generated_.source);
  const CodeTraits code{generated_.operations, model_->mpc && !model_->observer && !second_order_};
  const std::string name =
      fmt::format("the {}kernel for {}", second_order_ ? "second-order " : purpose_of(*model_), model_->name);
  const std::filesystem::path path =
      cached_library(Recipe(lanes_, code, edition_), generated_.source, name, options.notify);
  const platform::Symbol symbol = platform::load_symbol(path, "gnmpc_entries");
  if (!symbol.address) {
    throw ComputationError(fmt::format(
        "cannot load the compiled kernel: {}. Set GNMPC_CACHE to a folder from which programs may run",
        symbol.failure));
  }
  entries_ = std::static_pointer_cast<const kernel::Entries>(symbol.address);
}

void Kernel::solve(const kernel::Setup& setup, const kernel::SolveCall& call, void* workspace) const {
  entries_->solve(&setup, &call, workspace);
  interruption::check();
}

void Kernel::plan(const kernel::Setup& setup, const kernel::PlanCall& call, void* workspace) const {
  entries_->plan(&setup, &call, workspace);
  interruption::check();
}

void Kernel::roll_out(const kernel::Setup& setup, const kernel::RolloutCall& call, void* workspace) const {
  entries_->rollout(&setup, &call, workspace);
  interruption::check();
}

Numbers::Numbers(const Kernel& kernel, std::span<const double> parameters, std::optional<double> tolerance)
    : kernel_(kernel),
      constant_program_(kernel.generated().constants),
      stage_program_(kernel.generated().stage_constants),
      constants_(1, constant_program_.output_count(), kernel.lanes()),
      stage_constants_(static_cast<std::size_t>(horizon_of(kernel.model())) + 1,
                       stage_program_.output_count(), kernel.lanes()),
      scales_(solver_scales(kernel.model())) {
  const problem::Model& model = kernel.model();
  setup_ = {horizon_of(model),          model.sample_time,
            constants_.data(),          stage_constants_.data(),
            scales_.spread.data(),      scales_.range.data(),
            scales_.input_min.data(),   scales_.input_max.data(),
            scales_.plant_scale.data(), model.mpc ? model.mpc->max_iterations : 0};
  setup_.integrate_adaptively = adaptive::integrate;
  setup_.is_interrupted = interruption::is_requested;
  setup_.tables = kernel.generated().tables.data();
  setup_.tolerance = tolerance.value_or(model.tolerance());
  set_parameters(0, static_cast<std::size_t>(kernel.lanes()), parameters);
}

void Numbers::set_parameters(std::size_t first, std::size_t end, std::span<const double> parameters) {
  ++setup_.revision;
  double stage = 0;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kParameter] = parameters;
  variables[problem::kData] = kernel_.generated().data;
  variables[problem::kStage] = {&stage, 1};
  const auto fill = [&](const LaneArray& table, std::size_t row, std::span<const double> values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      for (std::size_t lane = first; lane < end; ++lane) table(row, i, lane) = values[i];
    }
  };
  fill(constants_, 0, constant_program_.run(variables));
  for (int node = 0; node <= setup_.horizon; ++node) {
    stage = node;
    fill(stage_constants_, static_cast<std::size_t>(node), stage_program_.run(variables));
  }
}

}  // namespace gnmpc::runtime
