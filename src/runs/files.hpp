#pragma once

#include <filesystem>
#include <functional>
#include <iosfwd>
#include <string>
#include <string_view>

// Whole files. Each function throws InputError with the path and the system's reason.
namespace gnmpc::runs {

// With its parents. False if it was there already.
bool create_folder(const std::filesystem::path& path);

std::string read_file(const std::filesystem::path& path);

// Writes in place, so the path may be a link, a pipe or a device.
void write_file(const std::filesystem::path& path, const std::function<void(std::ostream&)>& write);
void write_file(const std::filesystem::path& path, std::string_view text);

// What must not be able to leave the file half written.
enum class Survives { kProcessDeath, kPowerLoss };

// Writes beside the file and renames, so that a reader finds the old text or the new.
void replace_file(const std::filesystem::path& path, std::string_view text, Survives survives);

}  // namespace gnmpc::runs
