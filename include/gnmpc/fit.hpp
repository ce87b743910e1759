#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "gnmpc/fit_results.hpp"
#include "gnmpc/problem.hpp"
#include "gnmpc/settings.hpp"

namespace gnmpc {

struct FitOptions {
  // The fitted problem file. Its page gets the same name with .html. Empty: nothing is written.
  std::filesystem::path out;
  // Replaces a file there that no fit wrote.
  bool overwrite = false;
  // 0: every core. The result does not depend on it.
  int threads = 0;
  Notify notify;
};

// Estimates the numbers of [fit] from logs of the plant. Throws InputError and ComputationError.
FitResult fit(const Problem& problem, const std::vector<std::filesystem::path>& logs,
              const FitOptions& options = {});

// What the fitted file holds: the problem with the fitted values, their uncertainty and the sensors' noise.
Problem fitted_problem(const Problem& problem, const FitResult& result);

// As the command line prints it.
std::string to_json(const FitResult& result);
std::string to_text(const FitResult& result);

}  // namespace gnmpc
