#pragma once

#include <string>
#include <vector>

#include "expression/program.hpp"
#include "problem/model.hpp"
#include "runtime/transcription/mpc_functions.hpp"

namespace gnmpc::runtime {

struct GeneratedModel {
  // The kernel's source. It holds no text of the user's, and none of the numbers in `data`.
  std::string source;
  std::size_t operations = 0;
  // Model::data, then the bounds and the penalties.
  std::vector<double> data;
  std::vector<double> tables;  // kernel::Setup::tables
  // The kernel's tables, from kParameter and kData, and the second also from kStage.
  expression::Program constants;
  expression::Program stage_constants;
  // The constraint rows in the user's words: a stage's, then the last node's.
  std::vector<std::string> rows;
  std::vector<MpcKink> kinks;
};

GeneratedModel generate_model(const problem::Model& model, int lanes, bool second_order);

// The controller alone, at width 1 and with no need of a host.
struct StandaloneModel {
  bool small = false;  // wants GNMPC_SMALL_MODEL
  // For the namespace gnmpc::kernel. It defines `Controller`.
  std::string source;
  // The members constants(), stage_constants() and kConstants of kernel/closed_loop/deployed.hpp, and
  // signal_formulas(time, out). They read kData[] and kTables[].
  std::string members;
  std::vector<double> data;
  std::vector<double> tables;
};

StandaloneModel generate_standalone_model(const problem::Model& model);

// For each of the kernel's plant states, its place in Model::states. The kernel has prev(u) last.
std::vector<int> plant_state_order(const problem::Model& model);

}  // namespace gnmpc::runtime
