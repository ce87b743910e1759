#pragma once

#include <span>
#include <string>

#include "gnmpc/check_results.hpp"
#include "gnmpc/fit_results.hpp"
#include "gnmpc/layout.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/training_results.hpp"

// Results as one JSON value each. Numbers read back to the same bits; those that are not finite are null.
namespace gnmpc::reports {

std::string solution_json(const Solution& solution);
std::string solutions_json(std::span<const Solution> solutions);
std::string evaluation_json(const Evaluation& evaluation);
std::string evaluations_json(const Matrix& parameter_sets, std::span<const Evaluation> evaluations);
std::string training_json(const Layout& layout, const TrainingResult& result);
std::string update_json(const Layout& layout, const UpdateResult& result);
std::string tradeoff_json(const Layout& layout, const Tradeoff& tradeoff);
std::string fit_json(const FitResult& result);
std::string export_json(const std::string& name, const std::vector<std::string>& files);
std::string page_json(const std::string& path);
std::string check_json(const CheckResult& result);

}  // namespace gnmpc::reports
