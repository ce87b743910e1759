#pragma once

#include "gnmpc/plans.hpp"
#include "runtime/jit/kernel.hpp"

// As the functions of gnmpc/plans.hpp, on the kernel of runtime::planning_model(). The caller has checked all
// but the memory.
namespace gnmpc::rollout {

Plans plan(const runtime::Kernel& kernel, const PlanQueries& queries);
Matrix plan_gradients(const runtime::Kernel& kernel, const PlanQueries& solved, const Matrix& weights);

}  // namespace gnmpc::rollout
