#pragma once

#include <string>

#include "gnmpc/fit_results.hpp"

namespace gnmpc::reports {

std::string fit_text(const FitResult& result);
// One HTML page, like that of a run.
std::string fit_page(const std::string& problem, const FitResult& result);

}  // namespace gnmpc::reports
