#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "gnmpc/settings.hpp"
#include "kernel/interface.hpp"
#include "problem/model.hpp"
#include "runtime/codegen/model_generator.hpp"
#include "runtime/jit/lane_array.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::runtime {

struct KernelOptions {
  bool second_order = false;
  int lanes = 0;  // 1, 2, 4 or 8; 0 takes $GNMPC_LANES, else the widest that this CPU has
  Notify notify;  // told before a compilation starts
};

// A problem's compiled kernel. Safe to share between threads.
class Kernel {
 public:
  // Generates the code, and compiles it unless the cache has it. Throws ComputationError.
  Kernel(std::shared_ptr<const problem::Model> model, const KernelOptions& options);

  [[nodiscard]] const problem::Model& model() const { return *model_; }
  [[nodiscard]] int lanes() const { return lanes_; }
  [[nodiscard]] bool second_order() const { return second_order_; }
  [[nodiscard]] const GeneratedModel& generated() const { return generated_; }
  [[nodiscard]] const kernel::Entries& entries() const { return *entries_; }
  // Kernels that agree in the first have the same numerics, and in the second also the same model and lanes.
  [[nodiscard]] const std::string& edition() const { return edition_; }
  [[nodiscard]] const std::string& identity() const { return identity_; }
  // These entries may take long, and so throw Interrupted.
  void solve(const kernel::Setup& setup, const kernel::SolveCall& call, void* workspace) const;
  void plan(const kernel::Setup& setup, const kernel::PlanCall& call, void* workspace) const;
  void roll_out(const kernel::Setup& setup, const kernel::RolloutCall& call, void* workspace) const;

 private:
  std::shared_ptr<const problem::Model> model_;
  int lanes_;
  bool second_order_;
  GeneratedModel generated_;
  std::string edition_, identity_;
  std::shared_ptr<const kernel::Entries> entries_;
};

// The numbers that a kernel runs on, for given parameters.
class Numbers {
 public:
  // The same parameters in every lane. A `tolerance` takes the place of the MPC's own.
  Numbers(const Kernel& kernel, std::span<const double> parameters, std::optional<double> tolerance = {});
  ~Numbers() = default;
  // The kernel's workspace points here.
  Numbers(const Numbers&) = delete;
  Numbers& operator=(const Numbers&) = delete;
  Numbers(Numbers&&) = delete;
  Numbers& operator=(Numbers&&) = delete;

  // Gives the lanes from `first` up to `end` these parameters.
  void set_parameters(std::size_t first, std::size_t end, std::span<const double> parameters);

  [[nodiscard]] const kernel::Setup& setup() const { return setup_; }

 private:
  const Kernel& kernel_;
  expression::Program constant_program_;
  expression::Program stage_program_;
  LaneArray constants_;
  LaneArray stage_constants_;
  Scales scales_;
  kernel::Setup setup_{};
};

}  // namespace gnmpc::runtime
