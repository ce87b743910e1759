#include "cli/interrupt.hpp"

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdint>

#include "platform/platform.hpp"

namespace gnmpc::cli {
namespace {

constexpr std::int64_t kNever = -1;

// Atomic, because any thread may be the one that runs the handler.
std::atomic<std::int64_t> first_signal_milliseconds = kNever;
std::atomic<int> ending_signal = 0;

void on_ending_signal(int number) {
  ending_signal = number;
  if (!platform::Process::any_exists()) end_if_asked();
}

// `timeout` and job schedulers signal both a process and its group, so two signals in quick succession are
// one request.
void on_signal(int number) {
  const auto since_boot = std::chrono::steady_clock::now().time_since_epoch();
  const std::int64_t now = std::chrono::duration_cast<std::chrono::milliseconds>(since_boot).count();

  std::int64_t first = kNever;
  if (first_signal_milliseconds.compare_exchange_strong(first, now)) return;
  if (number == SIGINT && now - first >= 1000) on_ending_signal(number);
}

}  // namespace

void end_on_interrupts() {
  for (const int number : {SIGINT, SIGTERM}) {
    // A shell's background jobs ignore Ctrl-C.
    if (std::signal(number, on_ending_signal) == SIG_IGN) std::signal(number, SIG_IGN);
  }
}

bool must_end() { return ending_signal != 0; }

void end_if_asked() {
  if (!must_end()) return;
  std::signal(ending_signal, SIG_DFL);
  std::raise(ending_signal);
}

void catch_interrupts() {
  for (const int number : {SIGINT, SIGTERM}) std::signal(number, on_signal);
}

bool interrupted() { return first_signal_milliseconds != kNever; }

}  // namespace gnmpc::cli
