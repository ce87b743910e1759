#pragma once

#include <tbb/blocked_range.h>
#include <tbb/enumerable_thread_specific.h>
#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/parallel_reduce.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <memory>
#include <thread>

#include "interruption/interruption.hpp"
#include "platform/platform.hpp"
#include "rollout/ranks.hpp"

// Every parallel loop goes through here.
namespace gnmpc::rollout {

inline int cores_of_host() { return std::max(1, static_cast<int>(std::thread::hardware_concurrency())); }
inline int share_of_host() { return std::max(1, cores_of_host() / ranks_on_this_host()); }
// Those that this process is bound to.
inline int usable_cores() { return tbb::info::default_concurrency(); }

// oneTBB belongs to the first process that asks. A forked child has none of its workers, and whatever they
// were changing is half changed there. Such a child runs each loop on the thread that calls it.
inline bool owns_the_workers() {
  static std::atomic<int> owner = 0;
  int found = 0;
  return owner.compare_exchange_strong(found, platform::process_id()) || found == platform::process_id();
}

// Runs `work`, whose parallel loops use up to `threads` threads. 0 means every core that this process may
// use, or its share of them where several ranks run on one host.
template <class Work>
void run_on_threads(int threads, const Work& work) {
  if (!owns_the_workers()) return work();
  tbb::task_arena(std::min(usable_cores(), threads > 0 ? threads : share_of_host())).execute(work);
}

// Calls body(first, end) for parts of 0 … count. One of `grain` numbers or fewer is not split.
template <class Body>
void parallel_parts(std::size_t count, std::size_t grain, const Body& body) {
  if (!owns_the_workers()) return body(std::size_t{0}, count);
  const interruption::Handover handover;
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, count, grain), [&](const auto& part) {
    const Interruptible scope = handover.take_over();
    body(part.begin(), part.end());
  });
}

template <class Body>
void parallel_for(std::size_t count, const Body& body) {
  parallel_parts(count, 1, [&](std::size_t first, std::size_t end) {
    for (std::size_t i = first; i < end; ++i) body(i);
  });
}

// Calls add(pack, sum) for this rank's share of the packs, and join(earlier, later) for the sums of
// neighbouring ranges.
template <class Sum, class Add, class Join>
Sum sum_own_packs(std::int64_t packs, int threads, const Add& add, const Join& join) {
  using Range = tbb::blocked_range<std::int64_t>;
  struct Reduction {
    const Add& add_pack;
    const Join& join_sums;
    interruption::Handover handover;
    Sum sum;

    Reduction(const Add& adding, const Join& joining) : add_pack(adding), join_sums(joining) {}
    Reduction(Reduction& other, tbb::split /*tag*/)
        : add_pack(other.add_pack), join_sums(other.join_sums), handover(other.handover) {}

    void operator()(const Range& range) {
      const Interruptible scope = handover.take_over();
      for (std::int64_t pack = range.begin(); pack < range.end(); ++pack) add_pack(pack, sum);
    }
    void join(Reduction& later) { join_sums(sum, later.sum); }
  } reduction(add, join);
  const Range own(packs * rank() / rank_count(), packs * (rank() + 1) / rank_count());
  if (owns_the_workers()) {
    run_on_threads(threads, [&] { tbb::parallel_reduce(own, reduction, tbb::simple_partitioner()); });
  } else {
    reduction(own);
  }
  return std::move(reduction.sum);
}

// The standard allocator, unlike oneTBB's, survives a fork.
template <class T>
using PerThread = tbb::enumerable_thread_specific<std::unique_ptr<T>, std::allocator<std::unique_ptr<T>>>;

}  // namespace gnmpc::rollout
