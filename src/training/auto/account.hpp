#pragma once

#include "training/auto/trials.hpp"

namespace gnmpc::training {

// What `auto` tells the user when it ends.
Stop final_stop(const Trials& trials, const AutoState& state);

}  // namespace gnmpc::training
