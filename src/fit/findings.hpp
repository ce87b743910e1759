#pragma once

#include "fit/search.hpp"
#include "fit/uncertainty.hpp"
#include "gnmpc/fit_results.hpp"

// What a user must know before trusting a fit.
namespace gnmpc::fitting {

// Makes the readings missing whose residuals leap away from their neighbours', and names them. False if there
// are none.
bool remove_wild_readings(Data& data, const Pass& pass, const std::vector<std::string>& names,
                          std::vector<std::string>& warnings);

void warn_of_doubts(const FittedPlant& plant, const Search& found, const Uncertainty& uncertainty,
                    FitResult& result);

}  // namespace gnmpc::fitting
