#include "runs/run_folder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <system_error>
#include <utility>

#include "problem/parameters.hpp"
#include "report/csv.hpp"
#include "runs/files.hpp"
#include "simulation/contents.hpp"

namespace gnmpc::runs {
namespace {

namespace fs = std::filesystem;

bool is_there(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path, ignored);
}

std::string numbered(const std::string& stem, int number) {
  return number <= 1 ? stem : fmt::format("{}-{}", stem, number);
}

// Of the entries stem, stem-2, stem-3, …; 0 if there is none.
int highest_number(const fs::path& directory, const std::string& stem) {
  int highest = 0;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory, ignored)) {
    const std::string name = entry.path().filename().string();
    int number = 1;
    if (name.size() > stem.size()) std::from_chars(&name[stem.size() + 1], name.data() + name.size(), number);
    if (name == numbered(stem, number)) highest = std::max(highest, number);
  }
  return highest;
}

}  // namespace

RunFolder::RunFolder(Problem problem, training::Setup setup, const TrainOptions& options)
    : problem_(std::move(problem)), setup_(std::move(setup)), path_(options.run_folder) {
  if (path_.empty()) {
    std::string stem = fs::path(problem_.name()).stem().string();
    if (stem.find_first_not_of('.') == std::string::npos) stem = "run";
    int number = highest_number(options.runs_directory, stem);
    // Creating a folder is atomic, so runs that start together get one each.
    while (options.existing_run == ExistingRun::kRefuse && !created_) {
      created_ = create_folder(options.runs_directory / numbered(stem, ++number));
    }
    path_ = options.runs_directory / numbered(stem, number);
  }
  if (!created_) created_ = create_folder(path_);
  claim(options.existing_run);
}

void RunFolder::claim(ExistingRun existing_run) {
  if (const std::error_code error = platform::obstacle_to_writing(path_))
    throw InputError(fmt::format("cannot write in {}: {}", path_.string(), error.message()));
  for (const char* name : {kCheckpointFile, kHistoryFile, kParametersFile, kProblemFile}) {
    if (existing_run != ExistingRun::kRefuse || !is_there(path_ / name)) continue;
    throw InputError(fmt::format(
        "{} already holds a run ({}). Go on with it by --resume, replace it by --overwrite, or choose "
        "another folder.",
        path_.string(), name));
  }
  if (!lock_.emplace(path_).try_lock())
    throw InputError(fmt::format("another run is writing in {}", path_.string()));
}

RunFolder::~RunFolder() {
  if (std::error_code not_empty; created_ && !saved_) fs::remove(path_, not_empty);
}

std::string RunFolder::read_checkpoint() const {
  // The newline keeps an empty file, which is damaged, apart from a missing one.
  return is_there(path_ / kCheckpointFile) ? read_file(path_ / kCheckpointFile) + '\n' : "";
}

bool RunFolder::save_is_due() const { return Clock::now() >= next_save_; }

// The checkpoint goes first: a resumed run writes the other files anew from it.
void RunFolder::save(const training::Progress& progress, std::span<const double> parameters) {
  constexpr auto kQuickSave = std::chrono::milliseconds(20);
  constexpr int kWorkPerSave = 10;

  const Clock::time_point began = Clock::now();
  if (!saved_) {
    // A report speaks of a run that has ended.
    for (const char* name : {kRecordFile, kPageFile}) ::unlink((path_ / name).c_str());
  }
  replace_file(path_ / kCheckpointFile, training::format_checkpoint(setup_, progress), Survives::kPowerLoss);
  if (!saved_) replace_file(path_ / kProblemFile, problem_.to_toml(), Survives::kProcessDeath);
  saved_ = true;
  replace_file(path_ / kHistoryFile, reports::history_csv(problem_.layout(), progress.history),
               Survives::kProcessDeath);
  replace_file(path_ / kParametersFile, problem::format_parameters(*problem_.contents().model, parameters),
               Survives::kProcessDeath);

  const Clock::duration took = Clock::now() - began;
  next_save_ = took < kQuickSave ? began : began + kWorkPerSave * took;
}

}  // namespace gnmpc::runs
