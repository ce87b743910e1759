#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "gnmpc/results.hpp"
#include "training/stopping.hpp"

// All that `auto` remembers. docs/theory/auto.md explains the parts.
namespace gnmpc::training {

// The return's quadratic model at the current parameters, from all batches so far.
struct Belief {
  std::vector<double> gradient;  // g
  Matrix curvature;              // M₂
  Matrix covariance;             // C, of one episode's gradient
  double episodes = 0;           // N: g is as sure as the mean of so many episodes
};

// What is known of the returns at some parameters.
struct ReturnScale {
  double mean = 0;
  double spread = 0;  // the standard deviation between episodes
  double failed_share = 0;
};

// What a climb has gained since it was last compared with other parameters.
struct Lead {
  double promised = 0;  // by the belief, less what its noise flatters
  double variance = 0;  // of that
  // On the episodes that ran both before and after each step: their gain, the sizes of the gains that their
  // own gradients explain, and of those that are far beyond them.
  double measured = 0;
  double explained = 0;
  double jumped = 0;
};

// A step, and how it changed the gradient of the episodes that ran on both sides.
struct Secant {
  std::vector<double> step;
  std::vector<double> change;
};

// A run of Gauss-Newton steps. Learning from logs needs no more than this.
struct Climb {
  std::vector<double> point;  // where the belief holds
  Belief belief;
  std::vector<Secant> secants;  // the latest few
  std::vector<double> metric;   // D
  std::vector<double> first_metric;
  double radius = 0;   // Δ
  double damping = 1;  // λ
  int damping_alarms = 0;
  int swamped_batches = 0;  // in a row

  // By parameter: see reach.hpp.
  std::vector<double> strides;
  std::vector<bool> shrinking;
  std::vector<double> peak_effects;
  std::vector<double> peak_slopes;  // of |gᵢθᵢ|

  // The latest episodes at `point`, on which the next step is tested. They end before `next_episode`.
  std::int64_t next_episode = 0;
  std::vector<double> returns;
  Matrix episode_gradients;
  ReturnScale scale;

  int batches = 0;  // taken in so far
  Lead lead;
  double noisy_episodes = 0;  // spent lately on steps that were mostly noise
  int rejections = 0;         // in a row
  int idle_steps = 0;         // in a row, with next to nothing left to gain
  // What kept the last step from being taken, or from leading anywhere.
  std::optional<Stop> obstacle;
};

// The normal distribution of CMA-ES, in the coordinates of a SearchSpace.
struct Distribution {
  std::vector<double> mean;
  double step_size = 1;  // σ
  Matrix covariance;     // C
  std::vector<double> covariance_path;
  std::vector<double> step_size_path;
  int generations = 0;
};

// A run of CMA-ES.
struct Evolution {
  std::vector<double> centre;  // with `metric`, it makes the SearchSpace
  std::vector<double> metric;
  Distribution distribution;
  int candidates = 0;
  std::int64_t episodes_each = 0;
  double agreement = 0;       // a running mean of how alike two halves of the episodes rank the candidates
  int blank_generations = 0;  // in a row, in which no candidate stood out
  int idle_generations = 0;   // in a row, with next to nothing between the candidates
  bool any_differed = false;
  std::optional<double> plateau;  // the return of all candidates, if at first they were all alike
  // Once noise hides its progress it refines: its result is then the average of its means, by their episodes.
  std::vector<double> average;
  std::int64_t averaged_episodes = 0;
};

// What is known of the best parameters so far.
enum class Standing {
  kOpen,      // no climb from them has ended
  kOptimum,   // by the gradient
  kSearched,  // by the returns of the parameters around them
  kFlat,      // the gradient is zero
  kStuck,     // steps along the gradient do not pay, or cannot be taken
};

struct Incumbent {
  std::size_t row = 0;
  Standing standing = Standing::kOpen;
  std::vector<double> metric;
  ReturnScale scale;
  double belief_episodes = 0;    // of the climb that found them
  std::optional<Stop> obstacle;  // of the climb that ended there
};

// The climb or the evolution that is under way.
struct Attempt {
  enum class Kind { kNone, kClimb, kRestart, kEvolution, kRefinement };
  Kind kind = Kind::kNone;
  std::int64_t began = 0;       // the episodes spent by then
  std::int64_t next_audit = 0;  // likewise
  std::size_t row = 0;          // its latest
  std::size_t audited_row = 0;
  std::size_t retreated_row = 0;
  bool holds_lead = false;  // the incumbent is where it began, or one of its rows
  bool has_won = false;
  int fruitless_audits = 0;   // in a row
  bool has_reopened = false;  // after it had ended, for a retreat

  [[nodiscard]] bool evolves() const { return kind == Kind::kEvolution || kind == Kind::kRefinement; }
};

struct AutoState {
  Climb climb;                  // the latest
  std::optional<Climb> paused;  // the incumbent's, while restarts are tried
  std::optional<Evolution> evolution;
  std::optional<Evolution> unrefined;  // the incumbent's
  Attempt attempt;
  Incumbent incumbent;
  std::vector<double> start_metric;

  std::int64_t episodes = 0;  // run so far
  // The first of each series that has not been run. Climbs have one, and comparisons another.
  std::int64_t next_episode = 0;
  std::int64_t next_comparison_episode = 0;

  bool jumps = false;   // the problem has a jump that the gradient misses
  bool misled = false;  // the gradient has promised what the returns did not show
  bool climbs_have_won = false;
  bool climb_is_due = false;  // from the incumbent
  int restarts = 0;
  int fruitless_restarts = 0;  // since the last that won
  int agreeing_restarts = 0;   // those among them that came to the incumbent's return
  int evolutions = 0;
  int fruitless_evolutions = 0;  // in a row
};

}  // namespace gnmpc::training
