#include <dlfcn.h>
#include <link.h>

#include "platform/platform.hpp"

namespace gnmpc::platform {

Symbol load_symbol(const std::filesystem::path& library, const char* name) {
  // A child of a fork in between would find the loader's lists half written.
  const auto unload = [](void* loaded) {
    const auto held = hold_off_forks();
    dlclose(loaded);
  };
  const auto held = hold_off_forks();
  void* handle = dlopen(library.c_str(), RTLD_NOW | RTLD_LOCAL);
  const void* address = handle != nullptr ? dlsym(handle, name) : nullptr;
  if (address != nullptr) return {{std::shared_ptr<void>(handle, unload), address}, ""};
  const char* cause = dlerror();
  Symbol missing{nullptr, cause != nullptr ? cause : library.c_str()};
  if (handle != nullptr) dlclose(handle);
  return missing;
}

std::vector<std::filesystem::path> c_libraries() {
  std::vector<std::filesystem::path> files;
  const auto held = hold_off_forks();
  for (const char* name : {"libmvec.so.1", "libm.so.6", "libc.so.6"}) {
    void* handle = dlopen(name, RTLD_LAZY | RTLD_LOCAL);
    if (handle == nullptr) continue;
    if (link_map* map = nullptr; dlinfo(handle, RTLD_DI_LINKMAP, &map) == 0) files.emplace_back(map->l_name);
    dlclose(handle);
  }
  return files;
}

}  // namespace gnmpc::platform
