#pragma once

#include <cstddef>

#include "gnmpc/interruption.hpp"

// The library's side of Interruptible. A loop that can take a tenth of a second checks in each round.
namespace gnmpc::interruption {

bool is_requested();
// Throws Interrupted if it is.
void check();

// check() for loops of short rounds.
class Pacer {
 public:
  // `operations` are roughly those of the round, at a few nanoseconds each.
  void count(std::size_t operations) {
    constexpr std::size_t kBetweenChecks = 100'000;
    if ((operations_ += operations) < kBetweenChecks) return;
    operations_ = 0;
    check();
  }

 private:
  std::size_t operations_ = 0;
};

// Hands what interrupts the thread that makes it to the threads that help.
class Handover {
 public:
  Handover();
  [[nodiscard]] Interruptible take_over() const;

 private:
  const Interruptible* scope_;
};

}  // namespace gnmpc::interruption
