#pragma once

#include <tbb/info.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <thread>

#include "rollout/ranks.hpp"

namespace gnmpc::rollout {

// Runs `work`, whose parallel loops use up to `threads` threads. 0 means every core that this process may
// use, or its share of them where several ranks run on one host.
template <class Work>
void run_on_threads(int threads, const Work& work) {
  const int cores = tbb::info::default_concurrency();
  const int share = std::max(1, static_cast<int>(std::thread::hardware_concurrency()) / ranks_on_this_host());
  tbb::task_arena(std::min(cores, threads > 0 ? threads : share)).execute(work);
}

}  // namespace gnmpc::rollout
