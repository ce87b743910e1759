#pragma once

// What generated code needs. A kernel's source begins with this header, and ends with parts.hpp.
#include "kernel/algebra/roots.hpp"
#include "kernel/integrators/discrete.hpp"
#include "kernel/integrators/hybrid.hpp"
#include "kernel/integrators/radau.hpp"
#include "kernel/integrators/rk4.hpp"
#include "kernel/observer/tuning.hpp"
#include "kernel/simd/lane_math.hpp"
#include "kernel/simd/lookup.hpp"

namespace gnmpc::kernel {

template <class M, bool kWithSecondOrder>
class MpcController;

template <class M, bool kWithSecondOrder>
class ExplicitPolicy;

}  // namespace gnmpc::kernel
