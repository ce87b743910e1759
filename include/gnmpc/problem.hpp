#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "gnmpc/error.hpp"
#include "gnmpc/layout.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"

namespace gnmpc {

// A checked problem: plant, controller, parameters and training settings. It is immutable, cheap to copy
// and safe to share between threads. Its kernel is compiled on first use, and kept for all its copies.
// Everything in this header throws InputError for a bad file, setting or value.
class Problem {
 public:
  // Each setting is "dotted.key=value", as after --set.
  static Problem load(const std::filesystem::path& path, const std::vector<std::string>& settings = {});
  // `name` stands for the file in messages. Other files are found relative to `directory`.
  static Problem from_text(const std::string& text, const std::string& name = "problem.toml",
                           const std::filesystem::path& directory = ".");

  [[nodiscard]] Problem with_settings(const std::vector<std::string>& settings) const;
  // With these values in [parameters].
  [[nodiscard]] Problem with_parameters(const std::vector<double>& values) const;

  // One self-contained problem file: no `extends`, no other files.
  [[nodiscard]] std::string to_toml() const;
  void save(const std::filesystem::path& path) const;

  // The file's name, as messages give it.
  [[nodiscard]] const std::string& name() const;
  [[nodiscard]] const Layout& layout() const;
  // The values in [parameters], in the order of layout().parameters.
  [[nodiscard]] const std::vector<double>& parameters() const;
  [[nodiscard]] const TrainingSettings& training() const;

  // What was done to read the signals' files, a line for each that needed more than reading row after row.
  [[nodiscard]] const std::vector<std::string>& notes() const;

  // Opaque outside the library.
  struct Contents;
  [[nodiscard]] const Contents& contents() const { return *contents_; }

 private:
  explicit Problem(std::shared_ptr<const Contents> contents);

  std::shared_ptr<const Contents> contents_;
};

// A parameters.toml. What is written reads back to the same bits.
std::vector<double> read_parameters(const Problem& problem, const std::filesystem::path& path);
void write_parameters(const Problem& problem, const std::vector<double>& values,
                      const std::filesystem::path& path);

struct StateTable {
  Matrix states;
  std::vector<int> steps;  // empty unless the table has a column `step`
};

// A CSV table with one state per row. Without a header the columns are the state vector. With one they are
// matched by name and others are ignored, so a file of trajectories will do.
StateTable read_states(const Problem& problem, const std::filesystem::path& path);

}  // namespace gnmpc
