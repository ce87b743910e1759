#pragma once

#include <vector>

#include "check/names.hpp"
#include "gnmpc/results.hpp"

namespace gnmpc::checks {

// A motion of x⁺ = A x.
struct Motion {
  double growth = 0;  // per step; 1 is a motion that stays
  Indices states;     // those that take part
};

// The motions that neither decay nor show in y = C x, taken together. No states if there is none. By the test
// of Popov, Belevitch and Hautus. The states should be in comparable units.
Motion undetectable_motion(const Matrix& transition, const Matrix& slopes);

// The motion that grows fastest.
Motion dominant_motion(const Matrix& transition);

}  // namespace gnmpc::checks
