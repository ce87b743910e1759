#pragma once

#include <string_view>

#include "problem/model.hpp"

// What a job would need, from the problem's sizes alone: before anything is generated, compiled or allocated.
namespace gnmpc::runtime {

// About the workspace of one thread's solver.
double solver_bytes(const problem::Model& model, int lanes, bool second_order);

// Throws InputError if `bytes` is more than this process may have.
void require_memory(const problem::Model& model, double bytes, std::string_view job, std::string_view remedy);

}  // namespace gnmpc::runtime
