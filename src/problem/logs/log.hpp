#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "gnmpc/results.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

// Episodes that a controller ran, from a table with the columns of --trajectories.
struct Log {
  // A row or an entry per step. Episodes may differ in length.
  struct Episode {
    std::int64_t number = 0;
    Matrix states;  // the controller's, if it has no observer
    Matrix actions;
    std::vector<double> rewards;
    // With an observer. A reading that is missing is NaN.
    Matrix readings;
    std::vector<double> first_input;
  };

  std::string name;
  std::vector<Episode> episodes;
};

// Columns true(x) and any estimates are left unused, since the controller was not given them. Throws
// InputError.
Log read_log(const std::filesystem::path& path, const Model& model);

}  // namespace gnmpc::problem
