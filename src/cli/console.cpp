#include "cli/console.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <system_error>

#include "gnmpc/error.hpp"
#include "gnmpc/format.hpp"
#include "gnmpc/job.hpp"
#include "platform/platform.hpp"

namespace gnmpc::cli {
namespace {

// The cursor stands at the end of a progress line, which other output must not run into.
bool progress_is_open = false;

void close_progress() {
  if (progress_is_open) std::fputc('\n', stderr);
  progress_is_open = false;
}

bool print_line(std::FILE* stream, const std::string& text) {
  close_progress();
  const std::string line = text.ends_with('\n') ? text : text + '\n';
  return std::fwrite(line.data(), 1, line.size(), stream) == line.size() && std::fflush(stream) == 0;
}

bool can_rewrite_line() {
  const char* terminal = std::getenv("TERM");
  return platform::standard_error_is_a_terminal() &&
         (terminal == nullptr || std::string_view(terminal) != "dumb");
}

std::string format_duration(double seconds) {
  const long whole = std::lround(std::ceil(seconds));
  if (whole < 60) return fmt::format("{} s", whole);
  if (whole < 3600) return fmt::format("{} min {:02} s", whole / 60, whole % 60);
  return fmt::format("{} h {:02} min", whole / 3600, whole % 3600 / 60);
}

}  // namespace

void print_result(const std::string& text) {
  if (Job::rank() == 0 && !print_line(stdout, text)) {
    throw ComputationError("cannot write the result: " + std::generic_category().message(errno));
  }
}

void remark(const std::string& text) {
  if (Job::rank() == 0) print_line(stderr, text);
}

void warn(const std::string& text) { remark("warning: " + text); }

void print_error(const std::string& text) { print_line(stderr, "error: " + text); }

void ProgressLine::show(const HistoryRow& row) {
  if (Job::rank() != 0) return;
  seconds_per_row_ = 0.7 * seconds_per_row_.value_or(row.seconds) + 0.3 * row.seconds;

  std::string line =
      budget_ ? fmt::format("iteration {:<3}  episodes {}/{}   {}", row.iteration, row.episodes, *budget_,
                            cost_or_return(row.mean_return, row.standard_error))
              : fmt::format("iteration {:{}}/{}   {:<14}  {} left", row.iteration,
                            std::to_string(iterations_).size(), iterations_, cost_or_return(row.mean_return),
                            format_duration(*seconds_per_row_ * (iterations_ - row.iteration)));
  if (row.searching) line += "   (searching)";
  if (row.failed_solves > 0) line += fmt::format("   failed solves: {}", row.failed_solves);

  if (can_rewrite_line()) {
    std::fputs(('\r' + line + "\x1b[K").c_str(), stderr);
    progress_is_open = true;
  } else {
    print_line(stderr, line);
  }
}

}  // namespace gnmpc::cli
