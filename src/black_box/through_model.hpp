#pragma once

#include <span>

#include "black_box/record.hpp"

// The value recursion along observed episodes, with the controller's own model in the plant's place.
namespace gnmpc::black_box {

// Throws InputError if one reads a hidden state or a draw.
void require_observable_requirements(const problem::Model& model);

// The problem as its controller believes it to be: the plant has the MPC's equations, and no hidden states.
// A policy without an observer believes the file's plant. Throws InputError if that is hidden, or if the
// equations or the reward cannot be had from what is observed.
problem::Model believed_model(const problem::Model& model);

// Adds the return's derivatives to the tally. The kernel is the believed model's.
void differentiate_through_model(const runtime::Kernel& kernel, std::span<const double> parameters,
                                 std::span<const Record> records, const rollout::Request& request,
                                 rollout::Tally& tally);

}  // namespace gnmpc::black_box
