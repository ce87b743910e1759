#pragma once

#include <optional>
#include <span>
#include <vector>

#include "training/auto/state.hpp"
#include "training/ledger.hpp"

namespace gnmpc::training {

// Runs `auto`'s episodes, and counts them against the budget.
class Trials {
 public:
  Trials(const Task& task, AutoState& state, Ledger& ledger);

  [[nodiscard]] const Task& task() const { return task_; }
  [[nodiscard]] std::int64_t spent() const { return state_.episodes; }
  [[nodiscard]] std::int64_t budget() const { return budget_; }
  // Without what an evolution needs at its end, to try each parameter at its start.
  [[nodiscard]] std::int64_t left() const;
  // Every batch of a climb is a multiple of this.
  [[nodiscard]] std::int64_t unit() const { return unit_; }
  [[nodiscard]] std::int64_t in_units(std::int64_t count) const {
    return (count + unit_ - 1) / unit_ * unit_;
  }
  // The smallest batch of a climb.
  [[nodiscard]] std::int64_t fewest() const { return fewest_; }

  // The first episode that no climb has run.
  [[nodiscard]] std::int64_t unused_episode() const { return state_.next_episode; }
  // The solves are as accurate as the noise in `belief` makes worth while.
  Evaluation differentiate(const std::vector<double>& point, std::int64_t first, std::int64_t count,
                           double damping, const Belief& belief,
                           std::optional<std::int64_t> most_failures = {});

  // The returns of all sets on the same new episodes. A set whose loop breaks down, or fails clearly more
  // than `failed_share` of its solves, has none.
  std::vector<Evaluation> compare(std::span<const std::vector<double>> sets, std::int64_t count,
                                  double failed_share);
  // For comparisons that come one by one: new episodes, with trajectories.
  Batch reserve_episodes(std::int64_t count);
  // Empty if the loop breaks down.
  std::optional<Evaluation> run(const std::vector<double>& point, const Batch& batch);

 private:
  const Task& task_;
  AutoState& state_;
  Ledger& ledger_;
  std::int64_t budget_;
  std::int64_t unit_;
  std::int64_t fewest_;
};

ReturnScale scale_of(const Evaluation& batch);

// What so many episodes may fail without being rejected, where `failed_share` of the solves is usual.
std::int64_t most_failures(const Task& task, std::int64_t episodes, double failed_share);
bool fails_too_often(const Evaluation& batch, double failed_share);

}  // namespace gnmpc::training
