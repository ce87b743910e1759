#pragma once

#include <string>
#include <vector>

namespace gnmpc::rollout {

// Where the way that this process was launched wastes cores. `threads` is as in run_on_threads(). Every rank
// calls this, and gets the same.
std::vector<std::string> launch_warnings(int threads);

}  // namespace gnmpc::rollout
