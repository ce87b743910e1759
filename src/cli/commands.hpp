#pragma once

#include <string>
#include <vector>

#include "cli/arguments.hpp"
#include "gnmpc/problem.hpp"
#include "gnmpc/train.hpp"

namespace gnmpc::cli {

constexpr int kSuccess = 0;
constexpr int kComputationFailed = 1;
constexpr int kBadInput = 2;

// Each returns the exit code, or throws.
int run_train(const Arguments& arguments);
int run_tradeoff(const Arguments& arguments);
int run_evaluate(const Arguments& arguments);
int run_solve(const Arguments& arguments);
int run_check(const Arguments& arguments);
int run_fit(const Arguments& arguments);
int run_update(const Arguments& arguments);
int run_report(const Arguments& arguments);
int run_export(const Arguments& arguments);

// With its settings. Says what was done to read its signals.
Problem load_problem(const Arguments& arguments);
// Empty without the flag, which the library takes for the problem's own values.
std::vector<double> given_parameters(const Arguments& arguments, const Problem& problem);
// For the commands whose ranks share the work.
void warn_of_launch(const Arguments& arguments);
TrainOptions train_options(const Arguments& arguments, const Problem& problem);
// The command that solves the same problem: without its parameters, and with those that were given.
std::string solve_command(const Arguments& arguments);
std::string replay_command(const Arguments& arguments);

}  // namespace gnmpc::cli
