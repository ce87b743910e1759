#include "runtime/jit/cache_limit.hpp"

#include <gmock/gmock.h>

#include "api/scratch_folder.hpp"

namespace gnmpc::runtime {
namespace {

TEST(CacheLimit, TheLeastRecentlyUsedGoFirstAndThoseInUseStay) {
  const ScratchFolder cache;
  const auto age = [&](const std::string& name, int hours) {
    std::filesystem::last_write_time(
        cache / name, std::filesystem::file_time_type::clock::now() - std::chrono::hours(hours));
  };
  for (const auto& [name, hours] : {std::pair{"new.so", 0},
                                    {"used.so", 9},
                                    {"mid.so", 2},
                                    {"old.so", 5},
                                    {"old.cpp", 5},
                                    {"busy.lock", 8}}) {
    cache.write(name, std::string(100, 'x'));
    age(name, hours);
  }
  for (const auto& [name, hours] : {std::pair{"busy.123456", 1}, {"killed.123456", 30}}) {
    std::filesystem::create_directory(cache / name);
    age(name, hours);
  }
  mark_as_used(cache / "used.so");
  const auto left_within = [&](std::uintmax_t limit) {
    tidy_cache(cache / "", limit);
    std::vector<std::string> names;
    for (const std::filesystem::path& file : std::filesystem::directory_iterator(cache / ""))
      names.push_back(file.filename());
    return names;
  };
  EXPECT_THAT(left_within(450),
              testing::UnorderedElementsAre("new.so", "used.so", "mid.so", "busy.lock", "busy.123456"));
  EXPECT_THAT(left_within(0), testing::UnorderedElementsAre("new.so", "used.so", "busy.lock", "busy.123456"));
}

}  // namespace
}  // namespace gnmpc::runtime
