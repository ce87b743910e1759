#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "expression/program.hpp"
#include "problem/model.hpp"
#include "problem/scenarios.hpp"
#include "rollout/random.hpp"

namespace gnmpc::rollout {

// Which episodes to run. Equal values give equal draws.
struct Episodes {
  std::int64_t count = 0;
  int steps = 0;
  std::uint64_t seed = 0;
  // Batches of one seed are independent of each other: 0 is what `evaluate` and training use, k is
  // iteration k when resampling, and kValidationBatch never steers training.
  std::uint64_t batch = 0;
  std::shared_ptr<const problem::Scenarios> scenarios;  // may be null
  std::int64_t first = 0;

  // The episode at that place among these. After their last the scenarios' rows start over, but what they
  // leave to be drawn is new.
  [[nodiscard]] std::int64_t number(std::int64_t place) const { return first + place; }

  static constexpr std::uint64_t kValidationBatch = ~std::uint64_t{0};
};

// The episodes of [training], with their number and length replaced by those of the scenarios.
Episodes training_episodes(const problem::Model& model, std::shared_ptr<const problem::Scenarios> scenarios);

// Drawn ones that never steer training, as long as those of training.
Episodes validation_episodes(const Episodes& training, std::int64_t count);

// Whether the plant has a draw of its own for each thing that the scenarios give.
bool draws_all_of(const problem::Model& model, const problem::Scenarios& scenarios);

bool has_start_times(const problem::Model& model, const Episodes& episodes);
// Whether they differ from episode to episode.
bool start_times_vary(const problem::Model& model, const Episodes& episodes);
// time() at that episode's step 0. Throws ComputationError if it is drawn below 0.
double start_time_of(const problem::Model& model, const Episodes& episodes, std::int64_t episode);

// Draws one episode at a time, taking from the scenarios what they give. Each thread needs its own.
class EpisodeDrawer {
 public:
  // Throws InputError if a state has no initial value.
  EpisodeDrawer(const problem::Model& model, Episodes episodes);

  // Draws a step of the episode, whose time and signals are given. The steps come in order, from 0.
  void draw(std::int64_t episode, int step, double time, std::span<const double> signals);

  // Of that step, as Plant has them; `initial` is set by step 0.
  [[nodiscard]] const std::vector<double>& initial() const { return initial_; }
  [[nodiscard]] const std::vector<double>& draws() const { return draws_; }
  [[nodiscard]] const std::vector<double>& noise() const { return noise_; }
  [[nodiscard]] const std::vector<double>& sensor_noise() const { return sensor_noise_; }

 private:
  using Target = problem::Scenarios::Target;
  struct Recipe {
    Target target;
    std::size_t index;
    bool per_step;
    int column;  // in the scenarios, or -1
    expression::Program formula;
    std::vector<std::size_t> sources;
  };

  void add_recipe(Target target, std::size_t index, bool per_step, problem::Id value);
  [[nodiscard]] double given(const Recipe& recipe, std::int64_t episode, int step) const;
  std::vector<double>& values_of(Target target);

  const problem::Model* model_;
  Episodes episodes_;
  std::vector<RandomKey> keys_;
  std::vector<Recipe> recipes_;
  std::vector<double> random_, initial_, draws_, noise_, sensor_noise_;
};

}  // namespace gnmpc::rollout
