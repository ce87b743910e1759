#pragma once

#include <functional>
#include <span>

#include "check/sample.hpp"
#include "rollout/observer_pack.hpp"

namespace gnmpc::checks {

using AfterObserving =
    std::function<void(const Visit& visit, const rollout::ObserverPack& pack, std::size_t lane)>;

// Runs the observer again on the readings and inputs of whole episodes, and calls back after each visit.
void replay_observer(const runtime::Kernel& kernel, std::span<const double> parameters,
                     const Sample& episodes, bool sensitivities, const AfterObserving& after);

}  // namespace gnmpc::checks
