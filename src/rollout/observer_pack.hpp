#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "gnmpc/results.hpp"
#include "runtime/jit/kernel.hpp"

namespace gnmpc::rollout {

// An observer in each lane, fed from outside. All lanes are at the same step.
class ObserverPack {
 public:
  // The numbers must outlive this.
  ObserverPack(const runtime::Kernel& kernel, const runtime::Numbers& numbers, bool sensitivities);

  // `applied` is the input since the step before. A lane that is not set again gets the same once more.
  void set_lane(std::size_t lane, std::span<const double> applied, std::span<const double> readings,
                double time, std::span<const double> signals);
  // The steps come in order, and step 0 starts anew.
  void observe(std::size_t lanes, std::int64_t step);

  // The controller's states.
  [[nodiscard]] std::vector<double> state(std::size_t lane) const { return state_.matrix(lane); }
  // All that the next step takes over.
  [[nodiscard]] std::span<std::uint8_t> workspace() const { return workspace_.bytes(); }
  // A kernel::ObserverFault.
  [[nodiscard]] int fault(std::size_t lane) const { return static_cast<int>(fault_(0, 0, lane)); }
  // A, C, K and y - h(x̂⁻). The last three are 0 where a reading is missing.
  [[nodiscard]] Matrix transition(std::size_t lane) const { return to_matrix(transition_, lane); }
  [[nodiscard]] Matrix slopes(std::size_t lane) const { return to_matrix(slopes_, lane); }
  [[nodiscard]] Matrix gain(std::size_t lane) const { return to_matrix(gain_, lane); }
  [[nodiscard]] std::vector<double> innovation(std::size_t lane) const { return innovation_.matrix(lane); }
  // The innovation's squared size in the standard deviations that a Kalman filter expects.
  [[nodiscard]] double surprise(std::size_t lane) const { return surprise_(0, 0, lane); }

  // Adds π_x̂ x̂_θ to π_θ. Both have a row per input.
  void add_path_through_estimate(std::size_t lane, std::span<const double> by_state,
                                 std::span<double> by_parameters) const;

 private:
  static Matrix to_matrix(const runtime::LaneArray& array, std::size_t lane);

  const runtime::Kernel& kernel_;
  const runtime::Numbers& numbers_;
  bool sensitivities_;
  std::size_t estimated_, measurements_;
  runtime::LaneArray time_, signals_, applied_, readings_, state_, fault_, transition_, slopes_, gain_,
      innovation_, surprise_, d_parameters_;
  runtime::AlignedMemory workspace_;
};

// The values of some of the observer's tuning.
std::vector<double> tuning_at(const problem::Model& model, std::span<const problem::Id> formulas,
                              std::span<const double> parameters);

// The input before step 0, where the plant's prev(u) are these.
std::vector<double> first_input(const problem::Model& model, std::span<const double> previous);

}  // namespace gnmpc::rollout
