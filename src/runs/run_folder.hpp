#pragma once

#include <chrono>
#include <filesystem>
#include <optional>
#include <span>
#include <string>

#include "gnmpc/problem.hpp"
#include "gnmpc/train.hpp"
#include "platform/platform.hpp"
#include "training/checkpoint.hpp"

namespace gnmpc::runs {

constexpr const char* kCheckpointFile = "checkpoint.json";
constexpr const char* kProblemFile = "problem.toml";
constexpr const char* kParametersFile = "parameters.toml";
constexpr const char* kHistoryFile = "history.csv";
constexpr const char* kRecordFile = "report.json";
constexpr const char* kPageFile = "report.html";

// The files of one run, locked against other runs for as long as this lives.
class RunFolder {
 public:
  // Chooses and creates the folder, and changes nothing in it. Throws InputError if it cannot be used, or
  // holds a run that the options neither resume nor overwrite.
  RunFolder(Problem problem, training::Setup setup, const TrainOptions& options);
  // Removes a folder that it created if nothing came to be written there.
  ~RunFolder();
  RunFolder(const RunFolder&) = delete;
  RunFolder& operator=(const RunFolder&) = delete;
  RunFolder(RunFolder&&) = delete;
  RunFolder& operator=(RunFolder&&) = delete;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  // Empty if there is none.
  [[nodiscard]] std::string read_checkpoint() const;

  // False only while saving is slow and the last save recent, so that quick iterations are not held up.
  [[nodiscard]] bool save_is_due() const;
  // `parameters` are the result so far.
  void save(const training::Progress& progress, std::span<const double> parameters);

 private:
  using Clock = std::chrono::steady_clock;

  void claim(ExistingRun existing_run);

  Problem problem_;
  training::Setup setup_;
  std::filesystem::path path_;
  bool created_ = false;
  bool saved_ = false;
  std::optional<platform::FileLock> lock_;
  Clock::time_point next_save_;
};

}  // namespace gnmpc::runs
