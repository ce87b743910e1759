#pragma once

#include <string>
#include <vector>

#include "gnmpc/train.hpp"

namespace gnmpc {

struct TradeoffOptions {
  // Its name. May be empty if the problem has only one.
  std::string requirement;
  // Empty: the problem's own limit, with two tighter and two looser ones.
  std::vector<double> limits;
  // For each of the trainings. `run_folder` gets a run folder for each limit, tradeoff.html and tradeoff.csv.
  // Without it, that folder is NAME-tradeoff in `runs_directory`, and with neither, nothing is written.
  TrainOptions training;
};

// Trains once for each limit of one requirement, with the others as they are. If `on_iteration` stops a
// training, the result has the points before it. Throws what train() does.
Tradeoff tradeoff(const Problem& problem, const TradeoffOptions& options = {});

}  // namespace gnmpc
