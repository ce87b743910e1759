#include "runs/files.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <fstream>
#include <sstream>
#include <system_error>

#include "gnmpc/error.hpp"

namespace gnmpc::runs {
namespace {

[[noreturn]] void fail(std::string_view action, const std::filesystem::path& path, int code) {
  throw InputError(
      fmt::format("cannot {} {}: {}", action, path.string(), std::generic_category().message(code)));
}

// False if the data found no room, which a network's file system may say only now. That some cannot flush at
// all is no reason to stop a run.
bool flush_to_disk(const std::filesystem::path& path) {
  const int descriptor = ::open(path.c_str(), O_WRONLY | O_CLOEXEC);
  if (descriptor < 0) return true;
  const int code = ::fsync(descriptor) == 0 ? 0 : errno;
  ::close(descriptor);
  errno = code;
  return code != ENOSPC && code != EDQUOT && code != EIO;
}

}  // namespace

bool create_folder(const std::filesystem::path& path) {
  std::error_code error;
  const bool created = std::filesystem::create_directories(path, error);
  if (error) throw InputError(fmt::format("cannot create the folder {}: {}", path.string(), error.message()));
  return created;
}

std::string read_file(const std::filesystem::path& path) {
  if (std::error_code ignored; std::filesystem::is_directory(path, ignored)) fail("read", path, EISDIR);
  const std::ifstream stream(path, std::ios::binary);
  if (!stream) fail("read", path, errno);
  std::ostringstream text;
  text << stream.rdbuf();
  return text.str();
}

void write_file(const std::filesystem::path& path, const std::function<void(std::ostream&)>& write) {
  std::ofstream stream(path, std::ios::binary);
  if (!stream) fail("write", path, errno);
  write(stream);
  stream.close();
  if (!stream) fail("write", path, errno);
}

void write_file(const std::filesystem::path& path, std::string_view text) {
  write_file(path, [text](std::ostream& stream) { stream << text; });
}

void replace_file(const std::filesystem::path& path, std::string_view text, Survives survives) {
  const std::filesystem::path partial = path.parent_path() / ('.' + path.filename().string() + ".partial");
  const auto give_up = [&](int code) {
    ::unlink(partial.c_str());
    fail("write", path, code);
  };
  std::ofstream stream(partial, std::ios::binary);
  if (!stream) give_up(errno);
  stream << text;
  stream.close();
  if (!stream) give_up(errno);
  if (survives == Survives::kPowerLoss && !flush_to_disk(partial)) give_up(errno);
  if (::rename(partial.c_str(), path.c_str()) != 0) give_up(errno);
}

}  // namespace gnmpc::runs
