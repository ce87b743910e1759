#include "runtime/jit/compiler_job.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <cstring>
#include <fstream>
#include <list>
#include <thread>

#include "gnmpc/error.hpp"
#include "interruption/interruption.hpp"
#include "platform/platform.hpp"

namespace gnmpc::runtime {
namespace {

std::filesystem::path log_of(const CompilerJob& job) { return job.product.string() + ".log"; }

// The compiler's first errors, or else the first that it said.
std::string complaints(const std::filesystem::path& log) {
  constexpr int kLines = 5;
  constexpr std::size_t kColumns = 300;
  for (const char* sign : {"error", ""}) {
    std::ifstream file(log);
    std::string text;
    int count = 0;
    for (std::string line; count < kLines && std::getline(file, line);) {
      if (line.find(sign) == std::string::npos) continue;
      text += "\n  " + line.substr(0, kColumns);
      ++count;
    }
    if (count > 0) return text;
  }
  return "";
}

// Zig would keep a copy of every object under the user's home, and fails without one.
std::vector<std::string> variables_of(const CompilerJob& job) {
  const std::string folder = job.product.parent_path();
  return {"TMPDIR=" + folder, "ZIG_GLOBAL_CACHE_DIR=" + folder + "/zig",
          "ZIG_LOCAL_CACHE_DIR=" + folder + "/zig"};
}

}  // namespace

std::optional<std::string> run_together(const std::vector<CompilerJob>& jobs) {
  std::list<platform::Process> processes;
  for (const CompilerJob& job : jobs) {
    try {
      processes.emplace_back(job.command, log_of(job), variables_of(job));
    } catch (const std::filesystem::filesystem_error& error) {
      throw ComputationError(
          fmt::format("cannot start the C++ compiler '{}': {}", job.command[0], error.code().message()));
    }
  }
  for (const CompilerJob& job : jobs) {
    while (!processes.front().ending() && !interruption::is_requested())
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    interruption::check();
    const auto [succeeded, signal] = *processes.front().ending();
    if (!signal.empty())
      throw ComputationError(fmt::format("the C++ compiler '{}' was stopped: {}", job.command[0], signal));
    if (!succeeded || !std::filesystem::exists(job.product)) return complaints(log_of(job));
    processes.pop_front();
  }
  return std::nullopt;
}

void write_source(const std::filesystem::path& path, std::string_view text) {
  std::ofstream file(path, std::ios::binary);
  file << text;
  file.close();
  if (!file) throw ComputationError(fmt::format("cannot write {}: {}", path.string(), std::strerror(errno)));
}

}  // namespace gnmpc::runtime
