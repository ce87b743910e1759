#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "gnmpc/check_results.hpp"
#include "gnmpc/problem.hpp"
#include "gnmpc/settings.hpp"

namespace gnmpc {

struct CheckOptions {
  // Empty: the problem's own.
  std::vector<double> parameters;
  // A scenario file. Empty: the episodes are drawn as [training] says.
  std::filesystem::path scenarios;
  // 0: every core. The findings do not depend on it.
  int threads = 0;
  Notify notify;
};

// Looks for modelling mistakes, on the first few of training's episodes. A closed loop that cannot run is a
// finding. Throws InputError for bad options, and ComputationError if the kernel cannot be compiled.
CheckResult check(const Problem& problem, const CheckOptions& options = {});

// As the command line prints it; `solve_command` is as in gnmpc/format.hpp.
std::string to_json(const CheckResult& result);
std::string to_text(const Problem& problem, const CheckResult& result, const std::string& solve_command = "");

}  // namespace gnmpc
