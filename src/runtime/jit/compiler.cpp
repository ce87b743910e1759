#include "runtime/jit/compiler.hpp"

#include <fmt/format.h>

#include "platform/platform.hpp"
#include "runtime/jit/compiler_job.hpp"
#include "runtime/jit/kernel_headers.hpp"

namespace gnmpc::runtime {
namespace {

namespace fs = std::filesystem;

// Whatever the cores, so that every machine gets the same code.
constexpr int kParts = 2;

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

void append(Command& command, const std::vector<std::string>& words) {
  command.insert(command.end(), words.begin(), words.end());
}

}  // namespace

Recipe::Recipe(int lanes, const CodeTraits& code, std::string edition)
    : lanes_(lanes),
      code_(code),
      edition_(std::move(edition)),
      users_flags_(words_of_variable("GNMPC_CXXFLAGS")) {}

std::string Recipe::common_flags(bool clang) const {
  std::string flags =
      "-std=c++20 -fPIC -fvisibility=hidden -fno-exceptions -fno-rtti -fno-math-errno -fno-trapping-math "
      "-ffp-contract=fast -w -pipe";
  // Working out a large model's sparsity patterns exceeds the compilers' default limits.
  flags += clang ? " -fconstexpr-steps=2000000000" : " -fconstexpr-ops-limit=20000000000";
  // Zig's defaults differ from Clang's in these.
  if (clang) flags += " -g0 -fomit-frame-pointer -fno-stack-protector";
#if defined(__x86_64__)
  flags += lanes_ < 8 ? " -march=native -mno-avx512f" : " -march=native";
#elif defined(__aarch64__)
  flags += " -mcpu=native";
#endif
  return flags;
}

std::string Recipe::optimisation(bool clang, int part) const {
  const bool is_rare = part == 1 && code_.has_rare_part;
  const bool is_long = code_.operations > kLongCode;
  // Zig takes -O1 for -O2, so the level also goes straight to Clang.
  if (clang) return is_rare || is_long ? "-O1 -Xclang -O1 -fno-vectorize -fno-slp-vectorize" : "-O2";
  return fmt::format("{} {}", is_rare ? kLightPasses : is_long ? "-O1" : "-O2", kIdlePasses);
}

std::string Recipe::fingerprint() const {
  std::string text = fmt::format("{}\n{}\n", platform::machine_description(), fmt::join(users_flags_, " "));
  for (const bool clang : {false, true}) {
    for (int part = 0; part < kParts; ++part)
      text += fmt::format("{} {}\n", common_flags(clang), optimisation(clang, part));
  }
  return text + edition_;
}

fs::path Recipe::build(const Toolchain& toolchain, const std::string& source, const fs::path& folder) const {
  for (const EmbeddedFile& header : kernel_headers()) {
    const fs::path path = folder / "kernel" / header.name;
    fs::create_directories(path.parent_path());
    write_source(path, header.text);
  }
  write_source(folder / "model.cpp", source);
  const auto job = [&](int part, const fs::path& product) {
    CompilerJob made{toolchain.command, folder / product};
    append(made.command, words_in(common_flags(toolchain.is_clang)));
    append(made.command, words_in(optimisation(toolchain.is_clang, part)));
    append(made.command, {"-o", made.product});
    return made;
  };
  std::vector<CompilerJob> parts;
  CompilerJob link = job(0, "model.so");
  for (int part = 0; part < kParts; ++part) {
    CompilerJob& own = parts.emplace_back(job(part, fmt::format("part{}.o", part)));
    append(own.command, users_flags_);
    append(own.command, {fmt::format("-DGNMPC_PART={}", part), "-I", folder, "-c", folder / "model.cpp"});
    link.command.push_back(own.product);
  }
  append(link.command, users_flags_);
  append(link.command, {"-shared", toolchain.has_libcxx ? "-nostdlib" : "-lm"});
  // A kernel calls only the C library. Zig would spend minutes on building its own libraries first.
  if (toolchain.has_libcxx) {
    for (const fs::path& library : platform::c_libraries()) link.command.push_back(library);
  }
  for (const std::vector<CompilerJob>& jobs : {parts, {link}}) {
    if (const std::optional<std::string> said = run_together(jobs)) toolchain.fail(*said);
  }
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
