#include "rollout/closed_loop.hpp"

#include <chrono>
#include <stdexcept>

#include "gnmpc/error.hpp"
#include "rollout/pack_runner.hpp"
#include "rollout/summary.hpp"
#include "rollout/threads.hpp"

namespace gnmpc::rollout {
namespace {

Tally run_own_packs(const runtime::Kernel& kernel, std::span<const double> parameters,
                    const Request& request) {
  const runtime::Numbers numbers(kernel, parameters, request.tolerance);
  PerThread<PackRunner> runners([&] { return std::make_unique<PackRunner>(kernel, numbers, request); });
  const std::int64_t packs = (request.episodes.count + kernel.lanes() - 1) / kernel.lanes();
  const auto add = [&](std::int64_t pack, Tally& tally) {
    if (tally.fault.empty() && !request.gives_up_after(tally.counts.failed_solves))
      tally.append(runners.local()->run(pack));
  };
  return sum_own_packs<Tally>(packs, request.threads, add,
                              [](Tally& earlier, Tally& later) { earlier.append(std::move(later)); });
}

}  // namespace

Evaluation run_closed_loop(const runtime::Kernel& kernel, std::span<const double> parameters,
                           const Request& request) {
  const problem::Model& model = kernel.model();
  if (request.second_order() && !kernel.second_order())
    throw std::logic_error("this request needs a second-order kernel");
  if (model.plant.reward == problem::kNoNode)
    throw InputError(model.name + ": the closed loop needs a reward: add `reward` to [plant]");
  require_equal_lanes(kernel.lanes());
  const auto began = std::chrono::steady_clock::now();
  Evaluation evaluation = summarise(kernel, request, join_ranks(run_own_packs(kernel, parameters, request)),
                                    true_states(model, request.episodes));
  evaluation.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  return evaluation;
}

}  // namespace gnmpc::rollout
