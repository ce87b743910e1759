#pragma once

#include <array>
#include <memory>
#include <vector>

#include "gnmpc/problem.hpp"
#include "problem/model.hpp"
#include "problem/source.hpp"
#include "runtime/jit/kernel.hpp"

namespace gnmpc {

namespace simulation {

// A model's kernels, each loaded when it is first asked for. Safe to share between threads.
class Kernels {
 public:
  explicit Kernels(std::shared_ptr<const problem::Model> model) : model_(std::move(model)) {}

  std::shared_ptr<const runtime::Kernel> get(bool second_order, const Notify& notify);
  // That of black_box::believed_model().
  std::shared_ptr<const runtime::Kernel> believed(const Notify& notify);
  // That of runtime::planning_model().
  std::shared_ptr<const runtime::Kernel> planner(bool first_action_is_given, const Notify& notify);

 private:
  using Slot = std::shared_ptr<const runtime::Kernel>;

  std::shared_ptr<const problem::Model> model_;
  std::array<Slot, 2> slots_;
  Slot believed_;
  std::array<Slot, 2> planners_;
};

}  // namespace simulation

struct Problem::Contents {
  problem::Source source;
  std::shared_ptr<const problem::Model> model;
  Layout layout;
  std::vector<double> parameters;
  // Shared with the problems that differ only in parameter values or [training]: kernels take those as
  // arguments.
  std::shared_ptr<simulation::Kernels> kernels;
};

}  // namespace gnmpc
