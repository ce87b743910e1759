#pragma once

#include "kernel/interface.hpp"

namespace gnmpc::kernel {

// Asks the host now and then whether to stop. After a yes, the call's results are of no use.
class InterruptWatch {
 public:
  explicit InterruptWatch(const Setup& setup) : setup_(setup) {}

  // To be called once per pass over the horizon.
  bool says_stop() {
    // Asking costs about as much as one stage of the smallest model.
    constexpr int kStagesBetween = 256;
    stages_ += setup_.horizon + 1;
    if (stages_ < kStagesBetween || setup_.is_interrupted == nullptr) return false;
    stages_ = 0;
    return setup_.is_interrupted();
  }

 private:
  const Setup& setup_;
  int stages_ = 0;
};

}  // namespace gnmpc::kernel
