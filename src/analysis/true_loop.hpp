#pragma once

#include <span>
#include <string>
#include <vector>

#include "gnmpc/results.hpp"
#include "problem/report_table.hpp"
#include "report/loop_summary.hpp"
#include "rollout/episodes.hpp"

namespace gnmpc::analysis {

using Formulas = problem::ReportTable::Formulas;
using reports::ByEpisode;

// Episodes that have been run.
struct Batch {
  const Trajectories& trajectories;  // may be empty
  std::span<const double> parameters;
  // What was drawn for them. Null unless the problem's own plant ran them.
  const rollout::Episodes* drawn = nullptr;
};

// A batch as the plant went through it: with the true states and the draws, as far as they are known. The
// arguments must outlive it.
class TrueLoop {
 public:
  TrueLoop(const problem::Model& model, const Formulas& formulas, const Batch& batch);

  [[nodiscard]] std::size_t episodes() const { return starts_.size() - 1; }
  [[nodiscard]] bool is_simulated() const { return batch_.drawn != nullptr; }
  // What the formula reads that is not known, such as "the hidden state 'wall'". Empty if it can be
  // evaluated.
  [[nodiscard]] std::string unknown_in(problem::Id formula) const;
  // At the batch's parameters unless others are given, and at stage() 0.
  [[nodiscard]] ByEpisode values(problem::Id formula, std::span<const double> parameters = {}) const;
  [[nodiscard]] ByEpisode rewards() const;
  // The rows of one episode.
  [[nodiscard]] Trajectories episode(std::size_t place) const;

 private:
  void add_episode(std::size_t first, std::size_t end);
  void add_draws(rollout::EpisodeDrawer& drawer, std::size_t row);
  [[nodiscard]] ByEpisode by_episode(const std::vector<double>& by_row) const;

  const problem::Model& model_;
  const Formulas& formulas_;
  Batch batch_;
  std::vector<std::size_t> starts_;  // each episode's first row, and then the end
  std::vector<double> times_;
  Matrix states_, signals_, draws_;
};

// The number of columns if there is none of that name.
std::size_t place_of_column(const Trajectories& trajectories, const std::string& name);

}  // namespace gnmpc::analysis
