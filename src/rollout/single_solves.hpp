#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "gnmpc/results.hpp"
#include "runtime/jit/kernel.hpp"

namespace gnmpc::rollout {

struct Queries {
  Matrix states;                         // a row per solve
  Matrix parameters;                     // a row per solve, or one for all
  std::vector<int> steps;                // one per solve, or one for all
  int sensitivities = 0;                 // 2 needs a second-order kernel
  int threads = 0;                       // 0: every core
  std::vector<double> start_times = {};  // one per solve, or none for the problem's
  std::optional<double> tolerance = {};  // in place of mpc.tolerance
};

// Solves each query from cold. The caller has checked sizes and that all values are finite.
std::vector<Solution> solve_cold(const runtime::Kernel& kernel, const Queries& queries);

// All that a WarmSolver has learnt or been told since it was made.
struct SolverMemory {
  std::int64_t step = 0;
  double start_time = 0;
  std::vector<std::vector<double>> forecasts;
  std::vector<double> parameters, applied, estimate;
  // The workspaces, and the kernel that they belong to.
  std::vector<std::uint8_t> solver, observer;
  std::string edition, identity;
  int lanes = 0;
};

// A controller that starts each solve from its last, as the closed loop does.
class WarmSolver {
 public:
  WarmSolver(std::shared_ptr<const runtime::Kernel> kernel, const std::vector<double>& parameters,
             int sensitivities = 0);
  ~WarmSolver();
  WarmSolver(WarmSolver&&) noexcept;
  WarmSolver& operator=(WarmSolver&&) noexcept;
  WarmSolver(const WarmSolver&) = delete;
  WarmSolver& operator=(const WarmSolver&) = delete;

  // The next solve starts cold, at step 0.
  void reset();
  // As those of gnmpc::Controller.
  void set_parameters(std::span<const double> parameters);
  void set_signal(std::size_t signal, std::vector<double> values);
  void set_start_time(double time);
  // With an observer.
  void set_applied_input(std::vector<double> input);
  [[nodiscard]] std::vector<double> estimate() const;
  // Solves at the current step, and advances it. `given` are the readings if there is an observer, and
  // otherwise the states.
  Solution step(std::span<const double> given, int iteration_limit = 0);

  [[nodiscard]] SolverMemory memory() const;
  // Another kernel's plan is dropped, so that the next solve starts cold. Throws InputError if the sizes
  // differ, or the observer's memory cannot be read.
  void recall(const SolverMemory& memory);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace gnmpc::rollout
