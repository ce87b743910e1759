#include "cli/interrupt.hpp"

#include <atomic>
#include <csignal>
#include <cstdint>
#include <ctime>

namespace gnmpc::cli {
namespace {

constexpr std::int64_t kNever = -1;

// Atomic, because any thread may be the one that runs the handler.
std::atomic<std::int64_t> first_signal_milliseconds = kNever;

// `timeout` and job schedulers signal both a process and its group, so two signals in quick succession are
// one request.
void on_signal(int number) {
  timespec time{};
  ::clock_gettime(CLOCK_MONOTONIC, &time);
  const std::int64_t now = std::int64_t{time.tv_sec} * 1000 + time.tv_nsec / 1'000'000;

  std::int64_t first = kNever;
  if (first_signal_milliseconds.compare_exchange_strong(first, now)) return;
  if (number == SIGINT && now - first >= 1000) {
    std::signal(SIGINT, SIG_DFL);
    std::raise(SIGINT);
  }
}

}  // namespace

void catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  ::sigaction(SIGINT, &action, nullptr);
  ::sigaction(SIGTERM, &action, nullptr);
}

bool interrupted() { return first_signal_milliseconds != kNever; }

}  // namespace gnmpc::cli
