#pragma once

#include "problem/logs/log.hpp"
#include "problem/series/series.hpp"

namespace gnmpc::problem {

// A log's rows as the file has them, with its columns put to the problem's names.
struct LogColumns {
  static constexpr std::size_t kAbsent = ~std::size_t{0};

  Series series;
  std::vector<std::string> names;  // of its columns
  // Places among those, or kAbsent.
  std::vector<std::size_t> observations, inputs, previous_inputs, signals;
  std::size_t reward = kAbsent, episode = kAbsent, step = kAbsent, time = kAbsent;
};

// Throws InputError.
LogColumns read_log_columns(const std::filesystem::path& path, const Model& model, Observed observed);

}  // namespace gnmpc::problem
