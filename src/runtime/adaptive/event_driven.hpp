#pragma once

#include "kernel/adaptive_call.hpp"

namespace gnmpc::runtime::adaptive {

// Integrates one plant over one step with error control, from event to event. It uses no memory but the
// call's workspace, and keeps nothing between calls.
kernel::PlantFault integrate(const kernel::AdaptiveCall& call);

// How much of the workspace that takes.
std::size_t workspace_bytes(const kernel::AdaptiveCall& call);

}  // namespace gnmpc::runtime::adaptive
