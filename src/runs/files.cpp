#include "runs/files.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <cstdio>
#include <fstream>
#include <sstream>
#include <system_error>

#include "gnmpc/error.hpp"
#include "platform/platform.hpp"

namespace gnmpc::runs {
namespace {

[[noreturn]] void fail(std::string_view action, const std::filesystem::path& path, int code) {
  throw InputError(
      fmt::format("cannot {} {}: {}", action, path.string(), std::generic_category().message(code)));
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
    std::remove(partial.c_str());
    fail("write", path, code);
  };
  std::ofstream stream(partial, std::ios::binary);
  if (!stream) give_up(errno);
  stream << text;
  stream.close();
  if (!stream) give_up(errno);
  if (survives == Survives::kPowerLoss) {
    if (const std::error_code error = platform::flush_to_disk(partial)) give_up(error.value());
  }
  if (std::rename(partial.c_str(), path.c_str()) != 0) give_up(errno);
}

}  // namespace gnmpc::runs
