#pragma once

#include <optional>
#include <string>
#include <vector>

#include "gnmpc/settings.hpp"

namespace gnmpc::cli {

// The command line, taken apart. Texts are empty where the flag was not given.
struct Arguments {
  // The command; it returns the exit code. Null if there is only `help` to print.
  int (*run)(const Arguments&) = nullptr;
  std::string help;
  std::string program;

  std::string file;
  std::vector<std::string> settings;
  std::string parameters;
  std::string scenarios;
  int threads = 0;
  bool json = false;

  // train
  std::string out;
  bool resume = false;
  bool overwrite = false;

  // tradeoff
  std::string requirement;
  std::string limits;

  // evaluate
  Derivatives derivatives = Derivatives::kNone;
  std::string parameter_sets;
  std::string trajectories;

  // solve
  std::string state;
  std::string states;
  std::optional<int> step;
  int sensitivities = 0;

  // fit
  std::vector<std::string> logs;

  // update
  std::string log;

  // report
  std::vector<std::string> folders;

  // export
  std::string name;
};

// Throws InputError.
Arguments parse_arguments(int count, const char* const* words);

}  // namespace gnmpc::cli
