#include "runtime/jit/cache_limit.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cstdlib>
#include <map>
#include <string>
#include <vector>

#include "gnmpc/error.hpp"

namespace gnmpc::runtime {
namespace {

using FileTime = std::filesystem::file_time_type;

constexpr std::uint32_t kUsualMegabytes = 500;
constexpr auto kInUse = std::chrono::minutes(2);
constexpr auto kAbandoned = std::chrono::hours(24);

struct CacheEntry {
  FileTime used = FileTime::min();
  std::uintmax_t bytes = 0;
  std::vector<std::filesystem::path> files;
  bool compiling = false;
};

std::vector<CacheEntry> list_entries(const std::filesystem::path& folder, FileTime now) {
  std::map<std::string, CacheEntry> named;
  std::error_code error;
  for (std::filesystem::directory_iterator file(folder, error), end; !error && file != end;
       file.increment(error)) {
    std::error_code gone;
    const FileTime written = file->last_write_time(gone);
    if (gone) continue;
    const std::string name = file->path().filename().string();
    CacheEntry& entry = named[name.substr(0, name.find('.'))];
    if (file->is_directory(gone)) {
      if (now - written > kAbandoned) std::filesystem::remove_all(file->path(), gone);
      entry.compiling = entry.compiling || now - written <= kAbandoned;
    } else if (const std::uintmax_t bytes = file->file_size(gone); !gone) {
      entry.used = std::max(entry.used, written);
      entry.bytes += bytes;
      entry.files.push_back(file->path());
    }
  }
  std::vector<CacheEntry> entries;
  for (auto& [name, entry] : named) entries.push_back(std::move(entry));
  return entries;
}

}  // namespace

std::uintmax_t cache_limit() {
  const char* given = std::getenv("GNMPC_CACHE_MB");
  const std::string_view text = given != nullptr ? given : "";
  std::uint32_t megabytes = kUsualMegabytes;
  if (const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), megabytes);
      !text.empty() && (error != std::errc() || end != text.data() + text.size())) {
    throw InputError(fmt::format("GNMPC_CACHE_MB must be a whole number of megabytes, not '{}'", text));
  }
  return std::uintmax_t{megabytes} << 20U;
}

void mark_as_used(const std::filesystem::path& library) {
  std::error_code ignored;  // a read-only cache still serves
  std::filesystem::last_write_time(library, FileTime::clock::now(), ignored);
}

void tidy_cache(const std::filesystem::path& folder, std::uintmax_t limit) {
  const FileTime now = FileTime::clock::now();
  std::vector<CacheEntry> entries = list_entries(folder, now);
  std::ranges::sort(entries, std::greater{}, &CacheEntry::used);
  std::uintmax_t bytes = 0;
  for (const CacheEntry& entry : entries) {
    bytes += entry.bytes;
    if (bytes <= limit || entry.compiling || entry.used > now - kInUse) continue;
    std::error_code ignored;
    for (const std::filesystem::path& file : entry.files) std::filesystem::remove(file, ignored);
  }
}

}  // namespace gnmpc::runtime
