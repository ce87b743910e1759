#include "rollout/population.hpp"

#include <algorithm>
#include <chrono>
#include <limits>
#include <map>

#include "gnmpc/error.hpp"
#include "rollout/pack_runner.hpp"
#include "rollout/summary.hpp"
#include "rollout/threads.hpp"

namespace gnmpc::rollout {
namespace {

// The lanes take the first set's episodes, then the second's, and so on.
class MixedPackRunner {
 public:
  MixedPackRunner(const runtime::Kernel& kernel, std::span<const std::vector<double>> sets,
                  const Request& request)
      : sets_(sets),
        episodes_(request.episodes),
        width_(kernel.lanes()),
        numbers_(kernel, sets.front(), request.tolerance),
        runner_(kernel, numbers_, request) {}

  void run(std::int64_t pack, std::map<std::size_t, Tally>& tallies) {
    const std::int64_t end = std::min((pack + 1) * width_, std::ssize(sets_) * episodes_.count);
    std::vector<std::int64_t> episodes;
    for (std::int64_t place = pack * width_; place < end; ++place) {
      const std::size_t lane = episodes.size();
      if (lane == 0 || place % episodes_.count == 0)
        numbers_.set_parameters(lane, static_cast<std::size_t>(width_), sets_[set_at(place)]);
      episodes.push_back(episodes_.number(place % episodes_.count));
    }
    runner_.run_lanes(episodes);
    for (std::size_t lane = 0; lane < episodes.size(); ++lane)
      runner_.add_lane(episodes[lane], lane,
                       tallies[set_at(pack * width_ + static_cast<std::int64_t>(lane))]);
  }

 private:
  [[nodiscard]] std::size_t set_at(std::int64_t place) const {
    return static_cast<std::size_t>(place / episodes_.count);
  }

  std::span<const std::vector<double>> sets_;
  const Episodes& episodes_;
  std::int64_t width_;
  runtime::Numbers numbers_;
  PackRunner runner_;
};

using TalliesBySet = std::map<std::size_t, Tally>;

void join_tallies(TalliesBySet& earlier, TalliesBySet& later) {
  for (auto& [set, tally] : later) earlier[set].append(std::move(tally));
}

}  // namespace

Evaluation without_return(std::string cause) {
  constexpr double kNone = std::numeric_limits<double>::quiet_NaN();
  return {.mean_return = kNone, .standard_error = kNone, .warnings = {std::move(cause)}};
}

std::vector<Evaluation> run_population(const runtime::Kernel& kernel,
                                       std::span<const std::vector<double>> sets, const Request& request) {
  require_equal_lanes(kernel.lanes());
  const auto began = std::chrono::steady_clock::now();
  PerThread<MixedPackRunner> runners(
      [&] { return std::make_unique<MixedPackRunner>(kernel, sets, request); });
  const std::int64_t packs =
      (std::ssize(sets) * request.episodes.count + kernel.lanes() - 1) / kernel.lanes();
  const auto add = [&](std::int64_t pack, TalliesBySet& sums) { runners.local()->run(pack, sums); };
  auto tallies = sum_own_packs<TalliesBySet>(packs, request.threads, add, join_tallies);

  std::vector<Evaluation> evaluations;
  for (std::size_t set = 0; set < sets.size(); ++set) {
    try {
      evaluations.push_back(summarise(kernel, request, join_ranks(std::move(tallies[set])), {}));
    } catch (const ComputationError& error) {
      evaluations.push_back(without_return(error.what()));
    }
  }
  const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  for (Evaluation& evaluation : evaluations) evaluation.seconds = seconds / static_cast<double>(sets.size());
  return evaluations;
}

}  // namespace gnmpc::rollout
