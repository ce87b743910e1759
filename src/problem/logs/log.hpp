#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "gnmpc/results.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

// What a plant did, resampled to the problem's steps.
struct Log {
  // One of the log's episodes, or a stretch between long gaps. A row or an entry per step.
  struct Episode {
    std::int64_t number = 0;
    double start_time = 0;
    bool follows_a_gap = false;
    Matrix observations;     // the measurements, or without any the shared states; NaN where one is missing
    Matrix actions;          // a missing one is the one before
    Matrix previous_inputs;  // NaN where the log does not give them
    std::vector<double> rewards;  // likewise
    Matrix signals;               // likewise; empty if it has none
    std::vector<bool> lacks_an_input;
    std::vector<std::uint32_t> lines;
  };

  std::string name;
  std::vector<Episode> episodes;
  bool has_steps = false;  // in a column
  std::string note;        // what the reader did
  std::vector<std::string> warnings;
};

enum class Observed { kAll, kAny };

// Throws InputError. It must have each input, and all or any of the observations.
Log read_log(const std::filesystem::path& path, const Model& model, Observed observed = Observed::kAll);

// As logged, or else the inputs of the step before. The first step has none before it, so there they are its
// own.
std::vector<double> previous_inputs_at(const Model& model, const Log::Episode& episode, std::size_t step);

// "line 7", or "lines 7, 9 to 12 and 30"
std::string describe_lines(std::vector<std::uint32_t> lines);

}  // namespace gnmpc::problem
