#include "gnmpc/export.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <fstream>

#include "deploy/files.hpp"
#include "runs/files.hpp"
#include "runtime/jit/memory.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"

namespace gnmpc {
namespace {

constexpr std::size_t kLongestName = 100;

bool is_digit(char character) { return character >= '0' && character <= '9'; }

bool fits_identifier(char character) {
  return (character >= 'a' && character <= 'z') || (character >= 'A' && character <= 'Z') ||
         is_digit(character) || character == '_';
}

std::string choose_name(const Problem& problem, const std::string& given) {
  std::string name = given;
  if (given.empty()) {
    for (const char byte :
         std::filesystem::path(problem.name()).stem().string().substr(0, kLongestName - 1)) {
      const bool continues_character = (static_cast<unsigned char>(byte) & 0xC0U) == 0x80U;
      if (!continues_character) name += fits_identifier(byte) ? byte : '_';
    }
    if (name.empty() || is_digit(name.front())) name.insert(0, 1, '_');
  }
  if (is_digit(name.front()) || !std::ranges::all_of(name, fits_identifier) || name.size() > kLongestName) {
    throw InputError(fmt::format(
        "the name '{}' is not a C identifier: use up to {} ASCII letters, digits and _, and no digit first",
        name, kLongestName));
  }
  return name;
}

void require_replaceable(const std::filesystem::path& path) {
  if (std::error_code ignored; !std::filesystem::exists(path, ignored)) return;
  std::string first_line;
  std::getline(std::ifstream(path), first_line);
  if (first_line.find(deploy::kMark) != std::string::npos) return;
  throw InputError(
      fmt::format("{} is there already, and no export wrote it. Choose another folder, or add --overwrite",
                  path.string()));
}

}  // namespace

ExportResult export_controller(const Problem& problem, const std::filesystem::path& folder,
                               const ExportOptions& options) {
  const problem::Model& model = *problem.contents().model;
  ExportResult result{choose_name(problem, options.name), {}};
  runtime::require_memory(model, runtime::solver_bytes(model, 1, false), "the controller",
                          "Shorten the horizon");
  const std::vector<deploy::File> files = deploy::exported_files(
      model, simulation::parameters_or_default(problem, options.parameters), result.name);
  for (const deploy::File& file : files) {
    if (!options.overwrite) require_replaceable(folder / file.name);
  }
  runs::create_folder(folder);
  for (const auto& [name, text] : files)
    runs::replace_file(result.files.emplace_back(folder / name), text, runs::Survives::kProcessDeath);
  return result;
}

}  // namespace gnmpc
