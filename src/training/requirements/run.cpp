#include "training/requirements/run.hpp"

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "rollout/requirements/verdict.hpp"
#include "training/auto/climb_rules.hpp"
#include "training/auto/trials.hpp"

namespace gnmpc::training::constrained {
namespace {

// The rest of a budget is kept for the trim. An error in a requirement's value costs return in proportion,
// where an error in the direction of the climb costs only its square.
constexpr double kShareForClimbs = 0.6;

double violation_of(const Candidate& candidate, const Candidate& other) {
  // The trim is sure to mend only a violation that is small.
  const auto is_small = [&candidate](const Linearised& one) {
    return one.value <= 3 * one.standard_error + 1e-4 * yardstick_of(one, candidate.metric);
  };
  if (candidate.meets_all() && std::ranges::all_of(candidate.requirements, is_small)) return 0;
  double sum = 0;
  for (std::size_t k = 0; k < candidate.requirements.size(); ++k) {
    const double yardstick = std::min(yardstick_of(candidate.requirements[k], candidate.metric),
                                      yardstick_of(other.requirements[k], other.metric));
    sum += std::max(candidate.requirements[k].value, 0.0) / yardstick;
  }
  return sum;
}

// The way to a limit is trusted to gain half of what the multiplier says, and may cost half as much again.
double return_at_limits(const Candidate& candidate) {
  double value = candidate.scale.mean;
  for (std::size_t k = 0; k < candidate.requirements.size(); ++k) {
    const double excess = candidate.requirements[k].value;
    if (!candidate.unmet[k]) value -= candidate.multipliers[k] * (excess + 0.5 * std::abs(excess));
  }
  return value;
}

}  // namespace

std::int64_t Run::left_to_climb() const {
  const std::optional<int> budget = task.settings.episode_budget();
  return budget ? std::llround(kShareForClimbs * *budget) - state.episodes : std::numeric_limits<int>::max();
}

std::int64_t Run::left_to_trim() const {
  const std::optional<int> budget = task.settings.episode_budget();
  return (budget ? *budget : state.episodes_before_trim + task.settings.judging_budget()) - state.episodes;
}

Batch Run::batch_for(std::size_t row, std::int64_t episodes, std::vector<rollout::Band> bands,
                     double damping) const {
  const bool resamples = !task.settings.is_auto() && task.settings.resample;
  return {.series = kClimbSeries + (resamples ? row : 0),
          .count = episodes,
          .derivatives = std::max(needed_derivatives(task.settings), Derivatives::kGaussNewton),
          .damping = damping,
          .in_detail = true,
          .margins = true,
          .bands = std::move(bands),
          .choose_bands = [this](const RequirementSamples& samples) { return bands_for(task, samples); }};
}

void Run::repeat_current() {
  const Position& at = state.position;
  current = ledger.roll_out(state.climb.point, batch_for(at.row, at.episodes, at.bands, at.damping));
  state.position.exact = current.samples->front().exact;
}

// A black box chooses its bands afterwards, and so needs no first look at its margins.
void Run::begin_climb(const std::vector<double>& point, std::int64_t episodes) {
  constexpr std::int64_t kFirstLook = 16;
  const std::size_t row = progress.history.size();
  std::vector<rollout::Band> bands(task.requirements.size());
  if (!task.settings.is_black_box()) {
    const Evaluation look = task.rollout(point, {.series = batch_for(row, 0, {}, 1).series,
                                                 .count = std::min(episodes, kFirstLook),
                                                 .margins = true});
    state.episodes += std::ssize(look.returns);
    bands = bands_for(task, *look.samples);
    if (look.samples->front().exact) episodes = 1;
  }
  state.episodes += episodes;
  state.climb.damping = task.settings.damping;
  Evaluation batch =
      mend_bands(point, ledger.roll_out(point, batch_for(row, episodes, bands, state.climb.damping)));
  for (std::size_t k = 0; row == 0 && k < task.requirements.size(); ++k) {
    const rollout::RequirementSample& sample = (*batch.samples)[k];
    state.start_values.push_back((task.requirements[k].is_minimum ? -1 : 1) *
                                 rollout::mean_per_unit(sample.amounts, sample.counts).value);
  }
  state.climb = first_climb(task, point, batch);
  state.position = {};
  state.secants.clear();
  state.rough_steps = state.idle_steps = 0;
  settle(point, std::move(batch), task.settings.damping);
}

std::optional<Evaluation> Run::try_point(const std::vector<double>& point, std::int64_t episodes,
                                         std::span<const double> shifts, std::optional<Stop>& obstacle) {
  const int iteration = progress.history.back().iteration;
  const double failed_share = state.climb.scale.failed_share;
  Batch batch = batch_for(progress.history.size(), episodes, bands_for(task, *current.samples, shifts),
                          state.climb.damping);
  batch.most_failures = most_failures(task, episodes, failed_share);
  state.episodes += episodes;
  try {
    Evaluation trial = ledger.roll_out(point, batch);
    if (!fails_too_often(trial, failed_share)) return trial;
    obstacle = stop_for_failures(task.settings, iteration, trial);
  } catch (const ComputationError& error) {
    obstacle = stop_for_rollout(iteration, error.what());
  }
  return std::nullopt;
}

Evaluation Run::mend_bands(const std::vector<double>& point, Evaluation batch) {
  const std::int64_t episodes = std::ssize(batch.returns);
  if (left_to_climb() < episodes || !missed_its_bands(task, *batch.samples)) return batch;
  state.episodes += episodes;
  return ledger.roll_out(point, batch_for(progress.history.size(), episodes, bands_for(task, *batch.samples),
                                          state.climb.damping));
}

void Run::accept(const std::vector<double>& point, Evaluation batch) {
  batch = mend_bands(point, std::move(batch));
  const double damping = state.climb.damping;
  move_climb(task, state.climb, point, batch, {});
  if (!task.settings.is_auto()) state.climb.damping = damping;
  settle(point, std::move(batch), damping);
}

void Run::settle(const std::vector<double>& point, Evaluation batch, double damping) {
  Position& at = state.position;
  const std::int64_t episodes = std::ssize(batch.returns);
  at = {progress.history.size(),     episodes, {}, damping, episodes == at.episodes ? at.steps : 0,
        batch.samples->front().exact};
  for (const rollout::RequirementSample& sample : *batch.samples) at.bands.push_back(sample.band);
  current = std::move(batch);
  const bool searching = state.is_exploring();
  if (!searching) ledger.pass_on_warnings(current);
  add_row(current, point, searching);
}

void Run::add_row(const Evaluation& batch, std::vector<double> point, bool searching) {
  const std::int64_t before = progress.history.empty() ? 0 : progress.history.back().episodes;
  const std::int64_t spent =
      state.phase == State::Phase::kJudge ? state.episodes : state.episodes - std::ssize(batch.returns);
  progress.target = point;
  progress.history.push_back(ledger.make_row(batch, static_cast<int>(progress.history.size()),
                                             progress.history.empty() ? 0 : std::max(before, spent),
                                             std::move(point)));
  progress.history.back().searching = searching;
}

StepProblem Run::step_problem() const {
  const Climb& climb = state.climb;
  return {current.gradient,
          current.gauss_newton,
          linearise(task, current),
          climb.metric,
          room_for_step(task, climb.point),
          climb.scale.spread,
          state.secants};
}

Candidate Run::candidate(const StepProblem& problem, const ConstrainedStep& step, Stop stop) const {
  return {state.position.row, state.climb.scale, problem.requirements, step.multipliers,       step.unmet,
          step.curvature,     problem.metric,    std::move(stop),      state.position.episodes};
}

Candidate Run::unfinished_candidate(Stop stop) const {
  StepProblem problem = step_problem();
  ConstrainedStep step = constrained_step(problem, kLargestRadius);
  if (!step.meets_all()) step = constrained_step(problem, kOutOfReach);
  return candidate(problem, step, std::move(stop));
}

bool is_better(const Candidate& one, const Candidate& other) {
  // Violations that differ by less than a hundredth are taken to be the same one.
  constexpr double kAlike = 0.99;
  const double first = violation_of(one, other);
  const double second = violation_of(other, one);
  if (first < kAlike * second || second < kAlike * first) return first < second;
  return first > 0 ? one.scale.mean > other.scale.mean : return_at_limits(one) > return_at_limits(other);
}

}  // namespace gnmpc::training::constrained
