#include "check/observer_replay.hpp"

namespace gnmpc::checks {

void replay_observer(const runtime::Kernel& kernel, std::span<const double> parameters,
                     const Sample& episodes, bool sensitivities, const AfterObserving& after) {
  std::vector<std::span<const Visit>> each;
  for (const Visit& visit : episodes) {
    if (visit.step == 0) each.emplace_back(&visit, 0);
    each.back() = {each.back().data(), each.back().size() + 1};
  }
  const problem::Model& model = kernel.model();
  const runtime::Numbers numbers(kernel, parameters);
  rollout::ObserverPack pack(kernel, numbers, sensitivities);
  const auto width = static_cast<std::size_t>(kernel.lanes());
  for (std::size_t first = 0; first < each.size(); first += width) {
    const std::span own = std::span(each).subspan(first, std::min(width, each.size() - first));
    const std::size_t longest = std::ranges::max(own, {}, &std::span<const Visit>::size).size();
    for (std::size_t step = 0; step < longest; ++step) {
      for (std::size_t lane = 0; lane < own.size(); ++lane) {
        if (step >= own[lane].size()) continue;
        const Visit& visit = own[lane][step];
        const auto previous = std::span(visit.seen).last(model.previous_inputs.size());
        pack.set_lane(lane, step == 0 ? rollout::first_input(model, previous) : own[lane][step - 1].action,
                      visit.readings, visit.time, visit.signals);
      }
      pack.observe(own.size(), static_cast<std::int64_t>(step));
      for (std::size_t lane = 0; lane < own.size(); ++lane) {
        if (step < own[lane].size()) after(own[lane][step], pack, lane);
      }
    }
  }
}

}  // namespace gnmpc::checks
