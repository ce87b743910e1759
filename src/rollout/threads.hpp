#pragma once

#include <tbb/info.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <thread>

#include "rollout/ranks.hpp"

namespace gnmpc::rollout {

inline int cores_of_host() { return std::max(1, static_cast<int>(std::thread::hardware_concurrency())); }
inline int share_of_host() { return std::max(1, cores_of_host() / ranks_on_this_host()); }
// Those that this process is bound to.
inline int usable_cores() { return tbb::info::default_concurrency(); }

// Runs `work`, whose parallel loops use up to `threads` threads. 0 means every core that this process may
// use, or its share of them where several ranks run on one host.
template <class Work>
void run_on_threads(int threads, const Work& work) {
  tbb::task_arena(std::min(usable_cores(), threads > 0 ? threads : share_of_host())).execute(work);
}

}  // namespace gnmpc::rollout
