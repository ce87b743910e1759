#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "gnmpc/results.hpp"
#include "runtime/jit/kernel.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::rollout {

// One solve per lane, with its arguments, results and workspace.
class SolvePack {
 public:
  SolvePack(const runtime::Kernel& kernel, std::span<const double> parameters,
            std::optional<double> tolerance = {});

  void set_parameters(std::size_t lane, std::span<const double> values);
  // `signals` has a row per node. Without it they are the timetable's from that step on.
  void set_state(std::size_t lane, std::span<const double> state, const runtime::Timetable& timetable,
                 std::int64_t step, std::span<const double> signals = {});
  void solve(std::size_t lanes, bool warm, int sensitivities, int iteration_limit = 0);
  // The same in two steps, on a planner's kernel.
  [[nodiscard]] kernel::SolveCall call(std::size_t lanes, bool warm, int sensitivities,
                                       int iteration_limit = 0) const;
  void plan(const kernel::PlanCall& call) { kernel_.plan(numbers_.setup(), call, workspace_.get()); }

  [[nodiscard]] const runtime::Numbers& numbers() const { return numbers_; }
  // All that a warm solve takes over. The kernel renews the addresses in it at each call.
  [[nodiscard]] std::span<std::uint8_t> workspace() const { return workspace_.bytes(); }
  [[nodiscard]] Solution solution(std::size_t lane) const;
  // Parts of it, without allocating.
  [[nodiscard]] int outcome(kernel::Outcome part, std::size_t lane) const {
    return static_cast<int>(outcome_(0, part, lane));
  }
  [[nodiscard]] double action(std::size_t input, std::size_t lane) const { return action_(0, input, lane); }
  [[nodiscard]] double time(std::size_t lane) const { return scalars_(0, kTime, lane); }
  [[nodiscard]] std::span<const double> signals(std::size_t lane) const { return signals_[lane]; }
  [[nodiscard]] double cost(std::size_t lane) const { return scalars_(0, kCost, lane); }
  [[nodiscard]] const runtime::LaneArray& planned() const { return plan_; }
  [[nodiscard]] const runtime::LaneArray& d_state() const { return d_state_; }
  [[nodiscard]] const runtime::LaneArray& d_parameters() const { return d_parameters_; }

 private:
  enum Scalar : std::size_t { kTime, kCost, kResidual, kScalarCount };

  const runtime::Kernel& kernel_;
  std::size_t states_, inputs_, parameters_;
  runtime::Numbers numbers_;
  std::size_t nodes_;
  std::vector<std::vector<double>> signals_;
  std::vector<const double*> signal_rows_;
  runtime::LaneArray state_, scalars_, action_, outcome_, plan_, d_state_, d_parameters_, d2_state_,
      d2_parameters_;
  runtime::AlignedMemory workspace_;
  int sensitivities_ = 0;
};

}  // namespace gnmpc::rollout
