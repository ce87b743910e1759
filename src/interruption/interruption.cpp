#include "interruption/interruption.hpp"

#include <utility>

namespace gnmpc {
namespace {

thread_local const Interruptible* innermost = nullptr;

}  // namespace

const char* Interrupted::what() const noexcept { return "interrupted"; }

Interruptible::Interruptible(std::function<bool()> should_stop)
    : should_stop_(std::move(should_stop)), outer_(std::exchange(innermost, this)) {}

Interruptible::~Interruptible() { innermost = outer_; }

bool Interruptible::is_stopped() const {
  if (!stopped_ && should_stop_ && should_stop_()) stopped_ = true;
  return stopped_;
}

bool interruption::is_requested() { return innermost != nullptr && innermost->is_stopped(); }

void interruption::check() {
  if (is_requested()) throw Interrupted();
}

interruption::Handover::Handover() : scope_(innermost) {}

Interruptible interruption::Handover::take_over() const {
  return Interruptible([scope = scope_] { return scope != nullptr && scope->is_stopped(); });
}

}  // namespace gnmpc
