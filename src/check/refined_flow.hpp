#pragma once

#include <span>

#include "check/sample.hpp"
#include "runtime/jit/kernel.hpp"

namespace gnmpc::checks {

// The plant's or the MPC's equations, integrated by the kernel over one sample time from each visit.
// The matrices have a row per visit and a column per equation.
class RefinedFlow {
 public:
  RefinedFlow(const runtime::Kernel& kernel, std::span<const double> parameters, const Sample& sample,
              bool plant);

  [[nodiscard]] const problem::Integrator& integrator() const { return dynamics_.integrator; }
  [[nodiscard]] const std::string& name(std::size_t equation) const;

  [[nodiscard]] Matrix starts() const;
  // With `refinement` times the steps.
  [[nodiscard]] Matrix ends(int refinement) const;

 private:
  [[nodiscard]] double state(const Visit& visit, std::size_t place) const;

  const runtime::Kernel& kernel_;
  const runtime::Numbers numbers_;
  const Sample& sample_;
  bool plant_;
  const problem::Dynamics& dynamics_;
  std::vector<int> order_;  // the model's state at each of the kernel's places
};

}  // namespace gnmpc::checks
