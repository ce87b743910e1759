#pragma once

#include <nanobind/nanobind.h>

#include <atomic>
#include <chrono>
#include <exception>
#include <future>
#include <thread>

#include "gnmpc/interruption.hpp"

// Long calls that let Python handle its signals. Python does that only on its main thread, and only when
// asked. If a handler raises, the call stops, and then that exception is raised.
namespace gnmpc::python {

namespace nb = nanobind;

template <class Work>
auto without_gil(const Work& work) {
  struct Released {
    PyThreadState* state = PyEval_SaveThread();

    ~Released() {
      try {
        PyEval_RestoreThread(state);
      } catch (...) {
        // An exiting Python unwinds its daemon threads here, which would abort the process. From 3.14 it
        // leaves them waiting, as this does.
        while (true) std::this_thread::sleep_for(std::chrono::hours(1));
      }
    }
  };
  const Released released;
  return work();
}

class SignalWatch {
 public:
  static constexpr auto kPeriod = std::chrono::milliseconds(50);

  // The package sets it, again after a fork. Asking `threading` at each call would run Python's code from
  // here, where an exiting Python cannot unwind a daemon thread.
  static inline unsigned long main_thread = 0;

  static bool is_main_thread() { return PyThread_get_thread_ident() == main_thread; }

  // Returns whether a handler has raised. On the main thread only.
  bool run_handlers() {
    const nb::gil_scoped_acquire acquired;
    if (!raised_ && PyErr_CheckSignals() != 0) raised_ = std::make_exception_ptr(nb::python_error());
    return static_cast<bool>(raised_);
  }

  // The same on any thread, but it acts only on the main one and once a period.
  bool run_handlers_if_due() {
    if (!is_main_thread() || Clock::now() < due_) return false;
    const bool has_raised = run_handlers();
    due_ = Clock::now() + kPeriod;
    return has_raised;
  }

  // A terminal's Ctrl-C also ends a compiler, so a handler's exception comes before the call's own.
  template <class Work>
  auto result_of(const Work& work) {
    try {
      auto result = without_gil(work);
      if (!raised_) return result;
    } catch (const nb::python_error&) {
      throw;
    } catch (...) {
      if (!run_handlers()) throw;
    }
    std::rethrow_exception(raised_);
  }

 private:
  using Clock = std::chrono::steady_clock;

  Clock::time_point due_ = Clock::now() + kPeriod;
  std::exception_ptr raised_;
};

// For work that keeps this thread busy, or calls the user's code, which may be tied to this thread.
template <class Work>
auto run_here(const Work& work) {
  if (!SignalWatch::is_main_thread()) return without_gil(work);
  SignalWatch watch;
  const Interruptible scope([&watch] { return watch.run_handlers_if_due(); });
  return watch.result_of(work);
}

// For work whose first thread may wait long for the others, and could not ask meanwhile.
template <class Work>
auto run_aside(const Work& work) {
  if (!SignalWatch::is_main_thread()) return without_gil(work);
  SignalWatch watch;
  std::atomic<bool> stop = false;
  return watch.result_of([&] {
    auto outcome = std::async(std::launch::async, [&] {
      const Interruptible scope([&stop] { return stop.load(); });
      return work();
    });
    while (outcome.wait_for(SignalWatch::kPeriod) != std::future_status::ready) stop = watch.run_handlers();
    return outcome.get();
  });
}

template <class Work>
auto run_aside_if(bool aside, const Work& work) {
  return aside ? run_aside(work) : run_here(work);
}

}  // namespace gnmpc::python
