#include "runtime/jit/cache.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <optional>
#include <sstream>
#include <thread>

#include "gnmpc/error.hpp"
#include "interruption/interruption.hpp"
#include "platform/platform.hpp"
#include "runtime/jit/cache_limit.hpp"
#include "runtime/jit/digest.hpp"

namespace gnmpc::runtime {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void refuse(const fs::path& path, std::string_view cause) {
  throw ComputationError(fmt::format(
      "cannot use the kernel cache {}: {}. Set GNMPC_CACHE to a folder of your own", path.string(), cause));
}

fs::path cache_root() {
  const auto folder_in = [](const char* variable) {
    const char* value = std::getenv(variable);
    return fs::path(value != nullptr ? value : "");
  };
  if (fs::path own = folder_in("GNMPC_CACHE"); !own.empty()) return own;
  if (const fs::path shared = folder_in("XDG_CACHE_HOME"); !shared.empty()) return shared / "gnmpc";
  if (const fs::path home = folder_in("HOME"); !home.empty()) return home / ".cache" / "gnmpc";
  return fs::temp_directory_path() / "gnmpc";
}

// Code is loaded from here, so nobody else may write to it.
fs::path private_folder() {
  const fs::path root = fs::absolute(cache_root());
  if (const auto folder = platform::private_folder(root, "kernels")) return *folder;
  refuse(root, "its folder of kernels is not one that only you can write to");
}

std::string read_bytes(const fs::path& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return bytes.str();
}

// A library ends with the digest of what stands before it; the loader ignores that tail.
void seal(const fs::path& library) {
  const std::string tail = digest(read_bytes(library));
  std::ofstream file(library, std::ios::binary | std::ios::app);
  file << tail;
  file.close();
  if (!file) refuse(library, std::strerror(errno));
}

bool is_whole(const fs::path& library) { return is_sealed(read_bytes(library)); }

// An entry has a library for each compiler that has built it.
fs::path library_by(const Command& compiler, const fs::path& entry) {
  return fmt::format("{}.{}.so", entry.string(), digest(identity_of(compiler)));
}

std::optional<fs::path> find_library(const fs::path& entry, const std::vector<Command>& compilers) {
  std::vector<fs::path> wanted;
  wanted.reserve(compilers.size());
  for (const Command& compiler : compilers) wanted.push_back(library_by(compiler, entry));
  if (compilers.empty()) {
    for (const fs::path& file : fs::directory_iterator(entry.parent_path())) {
      if (file.extension() == ".so" && file.stem().stem() == entry.filename()) wanted.push_back(file);
    }
    std::ranges::sort(wanted);
  }
  const auto found = std::ranges::find_if(wanted, is_whole);
  if (found == wanted.end()) return std::nullopt;
  mark_as_used(*found);
  return *found;
}

// The right to compile one entry, and a folder to do it in.
class Workshop {
 public:
  explicit Workshop(const fs::path& entry) : lock_(entry.string() + ".lock") {
    while (!lock_.try_lock()) {
      interruption::check();
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
    folder_ = platform::unique_folder(entry.string() + ".");
  }
  ~Workshop() {
    std::error_code ignored;
    fs::remove_all(folder_, ignored);
  }
  Workshop(const Workshop&) = delete;
  Workshop& operator=(const Workshop&) = delete;
  Workshop(Workshop&&) = delete;
  Workshop& operator=(Workshop&&) = delete;

  [[nodiscard]] const fs::path& folder() const { return folder_; }

 private:
  platform::FileLock lock_;
  fs::path folder_;
};

}  // namespace

fs::path cached_library(const Recipe& recipe, const std::string& source, const std::string& name,
                        const Notify& notify) {
  try {
    const fs::path entry = private_folder() / digest(recipe.fingerprint() + source);
    const std::vector<Command> compilers = installed_compilers();
    if (const std::optional<fs::path> found = find_library(entry, compilers)) {
      if (compilers.empty() && !words_of_variable("CXX").empty() && notify)
        notify(fmt::format("cannot find the compiler that CXX names, but the cache has {}", name));
      return *found;
    }
    if (compilers.empty()) throw ComputationError(explain_missing_compiler());
    const std::uintmax_t limit = cache_limit();
    const Workshop workshop(entry);
    if (const std::optional<fs::path> found = find_library(entry, compilers)) return *found;
    if (notify) notify(fmt::format("compiling {}; later runs take it from the cache", name));
    const Toolchain toolchain = choose_toolchain(compilers, workshop.folder());
    const fs::path built = recipe.build(toolchain, source, workshop.folder());
    fs::path library = library_by(toolchain.command, entry);
    seal(built);
    fs::rename(workshop.folder() / "model.cpp", entry.string() + ".cpp");
    fs::rename(built, library);
    tidy_cache(entry.parent_path(), limit);
    return library;
  } catch (const fs::filesystem_error& error) {
    refuse(error.path1(), error.code().message());
  }
}

}  // namespace gnmpc::runtime
