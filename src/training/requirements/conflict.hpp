#pragma once

#include "training/requirements/run.hpp"

namespace gnmpc::training::constrained {

// How a finished run ended: as its best climb did, unless it has shown that the requirements cannot all be
// met.
Stop final_stop(const Run& run);

}  // namespace gnmpc::training::constrained
