#pragma once

#include <atomic>
#include <exception>
#include <functional>

namespace gnmpc {

// A call was stopped by an Interruptible. It is no Error, since nothing went wrong.
class Interrupted : public std::exception {
 public:
  [[nodiscard]] const char* what() const noexcept override;
};

// While this object lives, what its thread asks of gnmpc can be stopped. Once `should_stop` is true, the call
// ends its threads and compilers and throws Interrupted, and so does every later one.
//
// `should_stop` is called very often and from any of the call's threads, and must not throw. Without one,
// nothing stops, even inside another Interruptible. Under MPI, all ranks must stop or the job be aborted.
// Controller::step and Simulator::step always finish.
class Interruptible {
 public:
  explicit Interruptible(std::function<bool()> should_stop);
  ~Interruptible();
  Interruptible(const Interruptible&) = delete;
  Interruptible& operator=(const Interruptible&) = delete;
  Interruptible(Interruptible&&) = delete;
  Interruptible& operator=(Interruptible&&) = delete;

  // Asks `should_stop`, unless it has been true before.
  [[nodiscard]] bool is_stopped() const;

 private:
  std::function<bool()> should_stop_;
  const Interruptible* outer_;
  mutable std::atomic<bool> stopped_ = false;
};

}  // namespace gnmpc
