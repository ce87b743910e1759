#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "platform/linux/failure.hpp"
#include "platform/platform.hpp"

namespace gnmpc::platform {

std::optional<std::filesystem::path> private_folder(const std::filesystem::path& parent,
                                                    const std::string& stem) {
  std::error_code error;
  std::filesystem::create_directories(parent, error);
  std::filesystem::path folder = parent / (stem + "-" + std::to_string(geteuid()));
  if (mkdir(folder.c_str(), S_IRWXU) != 0 && errno != EEXIST) fail(parent, error ? error.value() : errno);
  struct stat status {};
  if (lstat(folder.c_str(), &status) != 0) fail(folder, errno);
  if (!S_ISDIR(status.st_mode) || status.st_uid != geteuid() || (status.st_mode & (S_IWGRP | S_IWOTH)) != 0)
    return std::nullopt;
  return folder;
}

std::filesystem::path unique_folder(const std::string& prefix) {
  std::string name = prefix + "XXXXXX";
  if (mkdtemp(name.data()) == nullptr) fail(name, errno);
  return name;
}

std::error_code obstacle_to_writing(const std::filesystem::path& folder) {
  return {access(folder.c_str(), W_OK | X_OK) == 0 ? 0 : errno, std::generic_category()};
}

// That some file systems cannot flush at all is no reason to stop a run.
std::error_code flush_to_disk(const std::filesystem::path& file) {
  const int descriptor = open(file.c_str(), O_WRONLY | O_CLOEXEC);
  if (descriptor < 0) return {};
  const int code = fsync(descriptor) == 0 ? 0 : errno;
  close(descriptor);
  return {code == ENOSPC || code == EDQUOT || code == EIO ? code : 0, std::generic_category()};
}

}  // namespace gnmpc::platform
