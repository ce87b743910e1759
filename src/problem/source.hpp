#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "gnmpc/fit_results.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

struct Document;

// A problem as its author wrote it, with `extends` merged and settings applied. Cheap to copy.
// All functions here throw InputError.
class Source {
 public:
  static Source from_file(const std::filesystem::path& path);
  // `name` stands for the file in messages. Other files are found relative to `directory`.
  static Source from_text(const std::string& text, const std::string& name,
                          const std::filesystem::path& directory);

  // With each "dotted.key=value" applied in turn.
  [[nodiscard]] Source with_settings(std::span<const std::string> settings) const;
  // With these values, in the order of Model::parameters, in [parameters].
  [[nodiscard]] Source with_parameters(std::span<const double> values) const;

  // Checks everything and resolves all names.
  [[nodiscard]] Model build() const;
  // One self-contained problem file that builds the same model: no `extends`, no other files.
  [[nodiscard]] std::string to_toml() const;
  // The file that a fit writes in `folder`. It extends this one's file if that is all of the problem, and is
  // otherwise self-contained, as it is with no folder.
  [[nodiscard]] std::string fitted_toml(const Model& model, const FitResult& result,
                                        const std::filesystem::path& folder) const;
  [[nodiscard]] bool reads_file(const std::filesystem::path& path) const;

 private:
  explicit Source(std::shared_ptr<const Document> document) : document_(std::move(document)) {}

  std::shared_ptr<const Document> document_;
};

}  // namespace gnmpc::problem
