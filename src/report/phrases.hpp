#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "gnmpc/training_results.hpp"

// Wording that the texts of several commands share.
namespace gnmpc::reports {

// "1 solve", "2 solves".
std::string counted(std::int64_t count, std::string_view noun);

// "room in °C", or just the name.
std::string with_unit(const std::string& name, const std::string& unit);

// "21.5 °C", to three digits.
std::string amount_text(double value, const std::string& unit);

// Where no return is above 0, a control engineer knows its negative as the cost.
inline bool reads_as_cost(double before, double after) { return before <= 0 && after <= 0; }

// "The cost per episode fell from 16.9 to 9.6", from two returns and the standard error of their difference.
std::string change_of_return(double before, double after, double standard_error);

// "cost 9.6 ± 0.3" or "return 12.5".
std::string cost_or_return(double mean_return, double standard_error);

// What an episode, its return and its cost are.
std::string terms_text(bool as_cost, double discount = 1);

// "predicted to lower the cost by 0.5 ± 0.1".
std::string prediction_text(const UpdateResult& update);

// The first few, each with a command that starts with `solve_command` and replays it. Empty if there are
// none.
std::string failures_text(std::span<const FailedSolve> failures, const std::string& solve_command);

}  // namespace gnmpc::reports
