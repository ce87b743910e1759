#pragma once

#include "kernel/interior_point/penalty_update.hpp"

// An infeasible solve raises the penalty twice from each of its starts. But a start that reaches the same
// breach as an earlier one, which the highest penalty did not close, has nothing new to find.
namespace gnmpc::kernel {

template <class V>
class Impasse {
 public:
  void begin_solve(Mask<V> lanes) { assign(lanes, amount_, V{}); }

  // An attempt has ended with this breach, at the highest penalty.
  void note(Mask<V> lanes, const Breach<V>& breach) {
    assign(lanes, amount_, breach.amount);
    assign(lanes, row_, breach.row);
  }

  [[nodiscard]] Mask<V> is_repeated_by(const Breach<V>& breach) const {
    return breach.row == row_ && abs(breach.amount - amount_) < kAlike * amount_;
  }

 private:
  static constexpr double kAlike = 0.01;  // the barrier, below 1e-4 here, moves a breach by less

  V amount_;  // 0 until an attempt has ended infeasible
  V row_;
};

}  // namespace gnmpc::kernel
