#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <fstream>

#include "platform/platform.hpp"

namespace gnmpc::platform {

std::string machine_description() {
  std::array<char, 64> c_library{};
  confstr(_CS_GNU_LIBC_VERSION, c_library.data(), c_library.size());
  std::string description = c_library.data();
  std::ifstream file("/proc/cpuinfo");
  for (std::string line; std::getline(file, line) && !line.empty();) {
    for (const char* key : {"model", "flags", "Features", "CPU part"}) {
      if (line.starts_with(key)) description += line;
    }
  }
  return description;
}

std::string clang_target() {
  utsname system{};
  uname(&system);
  return std::string(system.machine) + "-linux-gnu";
}

double available_bytes() {
  double bytes = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) == 0) bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
  }
  for (const char* file : {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}) {
    if (double limit = 0; std::ifstream(file) >> limit) bytes = std::min(bytes, limit);
  }
  return bytes;
}

bool standard_error_is_a_terminal() { return isatty(STDERR_FILENO) == 1; }

}  // namespace gnmpc::platform
