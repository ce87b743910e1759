#include "rollout/closed_loop.hpp"

#include <tbb/blocked_range.h>
#include <tbb/enumerable_thread_specific.h>
#include <tbb/parallel_reduce.h>

#include <chrono>
#include <stdexcept>

#include "gnmpc/error.hpp"
#include "rollout/pack_runner.hpp"
#include "rollout/summary.hpp"
#include "rollout/threads.hpp"

namespace gnmpc::rollout {
namespace {

using Runners = tbb::enumerable_thread_specific<std::unique_ptr<PackRunner>>;

// The body of tbb::parallel_reduce, which joins neighbouring ranges in order.
struct Reduction {
  Runners& runners;
  const Request& request;
  Tally tally;

  Reduction(Runners& all, const Request& asked) : runners(all), request(asked) {}
  Reduction(Reduction& other, tbb::split /*tag*/) : runners(other.runners), request(other.request) {}

  [[nodiscard]] bool is_of_use() const {
    return tally.fault.empty() && !request.gives_up_after(tally.counts.failed_solves);
  }

  void operator()(const tbb::blocked_range<std::int64_t>& packs) {
    for (std::int64_t pack = packs.begin(); pack < packs.end() && is_of_use(); ++pack)
      tally.append(runners.local()->run(pack));
  }
  void join(Reduction& later) { tally.append(std::move(later.tally)); }
};

Tally run_own_packs(const runtime::Kernel& kernel, std::span<const double> parameters,
                    const Request& request) {
  const runtime::Numbers numbers(kernel, parameters, request.tolerance);
  Runners runners([&] { return std::make_unique<PackRunner>(kernel, numbers, request); });
  const std::int64_t packs = (request.episodes.count + kernel.lanes() - 1) / kernel.lanes();
  const tbb::blocked_range<std::int64_t> own(packs * rank() / rank_count(),
                                             packs * (rank() + 1) / rank_count());
  Reduction reduction(runners, request);
  run_on_threads(request.threads, [&] { tbb::parallel_reduce(own, reduction, tbb::simple_partitioner()); });
  return std::move(reduction.tally);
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
