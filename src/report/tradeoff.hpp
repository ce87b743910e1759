#pragma once

#include <string>

#include "gnmpc/training_results.hpp"

namespace gnmpc::reports {

std::string tradeoff_text(const Tradeoff& tradeoff);
std::string tradeoff_csv(const Tradeoff& tradeoff);
std::string tradeoff_page(const std::string& problem, const Tradeoff& tradeoff);

}  // namespace gnmpc::reports
