#include "runtime/jit/compiler.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <list>
#include <sstream>
#include <thread>

#include "gnmpc/error.hpp"
#include "platform/platform.hpp"
#include "runtime/jit/kernel_headers.hpp"

namespace gnmpc::runtime {
namespace {

namespace fs = std::filesystem;

// Beyond this many operations the optimiser's slower passes cost more than they gain.
constexpr std::size_t kLongCode = 20000;

// GCC's passes that a kernel does not gain from. Leaving them out saves a sixth of the time.
constexpr std::string_view kIdlePasses =
    "-fno-tree-loop-vectorize -fno-tree-vrp -fno-tree-pre -fno-code-hoisting -fno-gcse -fno-crossjumping "
    "-fno-tree-tail-merge -fno-store-merging -fno-ipa-icf -fno-ipa-bit-cp -fno-ipa-vrp -fno-ipa-modref "
    "-fno-tree-reassoc -fno-tree-slsr -fno-tree-bit-ccp -fno-ssa-backprop -fno-tree-phiprop";

// With these GCC takes about half the time of -O2, and its code a fifth longer. The first two switches keep
// the fused multiply-add and the inlining of small functions.
constexpr std::string_view kLightPasses =
    "-O1 -fexpensive-optimizations -finline-small-functions -fstrict-aliasing -fno-ipa-pure-const "
    "-fno-ipa-reference -fno-ipa-profile -fno-tree-dominator-opts -fno-thread-jumps -fno-tree-sink "
    "-fno-ssa-phiopt -fno-tree-copy-prop -fno-if-conversion -fno-if-conversion2 -fno-cprop-registers "
    "-fno-split-wide-types -fno-shrink-wrap -fno-move-loop-invariants -fno-tree-loop-im -fno-tree-pta "
    "-fira-region=one";

std::vector<std::string> words_in(std::string_view text) {
  std::istringstream stream{std::string(text)};
  std::vector<std::string> words;
  for (std::string word; stream >> word;) words.push_back(word);
  return words;
}

// The words of an environment variable. No shell sees them.
std::vector<std::string> words_of(const char* variable) {
  const char* value = std::getenv(variable);
  return words_in(value != nullptr ? value : "");
}

std::vector<std::string> compiler_command() {
  const char* whole = std::getenv("CXX");
  if (whole != nullptr && std::strchr(whole, '/') != nullptr && platform::find_program(whole)) return {whole};
  std::vector<std::string> command = words_of("CXX");
  const bool chosen = !command.empty();
  if (!chosen) command = {"c++"};
  const std::string found = platform::find_program(command[0]).value_or("");
  if (found.empty()) {
    throw ComputationError(fmt::format(
        "cannot find the C++ compiler '{}'{}. gnmpc compiles a kernel for each problem: install g++ "
        "(on Debian: apt-get install g++), or set CXX to a C++20 compiler",
        command[0], chosen ? " that CXX names" : ""));
  }
  command[0] = found;
  return command;
}

bool is_clang(const std::vector<std::string>& command) {
  std::error_code ignored;
  const std::string names = fmt::format("{} {}", fs::canonical(command[0], ignored).filename().string(),
                                        fmt::join(command.begin() + 1, command.end(), " "));
  return names.find("clang") != std::string::npos;
}

void write_file(const fs::path& path, std::string_view text) {
  std::ofstream file(path, std::ios::binary);
  file << text;
  file.close();
  if (!file) throw ComputationError(fmt::format("cannot write {}: {}", path.string(), std::strerror(errno)));
}

// The compiler's first errors, or else the first that it said.
std::string complaints(const fs::path& log) {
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

struct Task {
  std::vector<std::string> command;
  fs::path product;

  [[nodiscard]] fs::path log() const { return product.string() + ".log"; }
};

// Runs all at once, and leaves none running.
void run_together(const std::vector<Task>& tasks) {
  std::list<platform::Process> processes;
  for (const Task& task : tasks) {
    try {
      processes.emplace_back(task.command, task.log(), std::vector<std::string>{});
    } catch (const fs::filesystem_error& error) {
      throw ComputationError(
          fmt::format("cannot start the C++ compiler '{}': {}", task.command[0], error.code().message()));
    }
  }
  for (std::size_t i = 0; i < tasks.size(); ++i, processes.pop_front()) {
    while (!processes.front().ending()) std::this_thread::sleep_for(std::chrono::milliseconds(2));
    const std::string& program = tasks[i].command[0];
    const auto [succeeded, signal] = *processes.front().ending();
    if (!signal.empty())
      throw ComputationError(fmt::format("the C++ compiler '{}' was stopped: {}", program, signal));
    if (!succeeded || !fs::exists(tasks[i].product)) {
      throw ComputationError(fmt::format(
          "the C++ compiler '{}' could not build the kernel. gnmpc needs g++ 12 or later; CXX chooses it{}",
          program, complaints(tasks[i].log())));
    }
  }
}

}  // namespace

Compiler::Compiler([[maybe_unused]] int lanes, const CodeTraits& code)
    : command_(compiler_command()), users_flags_(words_of("GNMPC_CXXFLAGS")) {
  // Working out a large model's sparsity patterns exceeds the compilers' default limits.
  const bool clang = is_clang(command_);
  command_.emplace_back(clang ? "-fconstexpr-steps=2000000000" : "-fconstexpr-ops-limit=20000000000");
  command_.insert(command_.end(),
                  {"-std=c++20", "-fPIC", "-fvisibility=hidden", "-fno-exceptions", "-fno-rtti",
                   "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast", "-w", "-pipe"});
#if defined(__x86_64__)
  command_.emplace_back("-march=native");
  if (lanes < 8) command_.emplace_back("-mno-avx512f");
#elif defined(__aarch64__)
  command_.emplace_back("-mcpu=native");
#endif
  const std::string thorough =
      fmt::format("{} {}", code.operations > kLongCode ? "-O1" : "-O2", clang ? "" : kIdlePasses);
  const std::string light = clang ? "-O1" : fmt::format("{} {}", kLightPasses, kIdlePasses);
  for (const std::string& level : {thorough, code.has_rare_part ? light : thorough}) {
    std::vector<std::string>& flags = part_flags_.emplace_back(words_in(level));
    flags.insert(flags.end(), users_flags_.begin(), users_flags_.end());
  }
}

std::string Compiler::fingerprint() const {
  std::error_code ignored;
  const fs::path program = fs::canonical(command_[0], ignored);
  std::string text = fmt::format("{}\n{} {} {}\n{}\n", fmt::join(command_.begin() + 1, command_.end(), " "),
                                 program.string(), fs::file_size(program, ignored),
                                 fs::last_write_time(program, ignored).time_since_epoch().count(),
                                 platform::machine_description());
  for (const std::vector<std::string>& flags : part_flags_)
    text += fmt::format("{}\n", fmt::join(flags, " "));
  for (const EmbeddedFile& header : kernel_headers()) text += header.text;
  return text;
}

fs::path Compiler::build(const std::string& source, const fs::path& folder) const {
  for (const EmbeddedFile& header : kernel_headers()) {
    const fs::path path = folder / "kernel" / header.name;
    fs::create_directories(path.parent_path());
    write_file(path, header.text);
  }
  write_file(folder / "model.cpp", source);
  std::vector<Task> parts;
  Task link{command_, folder / "model.so"};
  for (std::size_t part = 0; part < part_flags_.size(); ++part) {
    Task& task = parts.emplace_back(Task{command_, folder / fmt::format("part{}.o", part)});
    task.command.insert(task.command.end(), part_flags_[part].begin(), part_flags_[part].end());
    task.command.insert(task.command.end(), {fmt::format("-DGNMPC_PART={}", part), "-I", folder, "-c",
                                             folder / "model.cpp", "-o", task.product});
    link.command.push_back(task.product);
  }
  run_together(parts);
  link.command.insert(link.command.end(), users_flags_.begin(), users_flags_.end());
  link.command.insert(link.command.end(), {"-shared", "-o", link.product, "-lm"});
  run_together({link});
  return link.product;
}

int widest_lanes() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f")) return 8;
  if (__builtin_cpu_supports("avx2")) return 4;
#endif
  return 2;
}

}  // namespace gnmpc::runtime
