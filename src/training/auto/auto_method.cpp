#include "training/auto/auto_method.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "gnmpc/error.hpp"
#include "training/auto/climb_rules.hpp"
#include "training/ledger.hpp"

namespace gnmpc::training {
namespace {

constexpr std::int64_t kFewestPaired = 4;
constexpr std::int64_t kFewestForCritic = 64;
constexpr double kBatchShare = 0.3;  // of the episodes that the belief is worth

constexpr int kRejectionsBeforeDoubt = 2;
constexpr double kSmallestRadius = 1e-6;
constexpr int kIdleStepsToEnd = 6;
// What is left to gain is negligible below these shares of the gain so far, and of the episodes' spread.
constexpr double kNegligibleOfGain = 5e-4;
constexpr double kNegligibleOfSpread = 1e-4;

class AutoLoop {
 public:
  AutoLoop(const Task& task, Progress& progress, const Observer& observer)
      : task_(task),
        progress_(progress),
        ledger_(task, progress, observer),
        budget_(task.settings.episode_budget().value_or(0)),
        critic_(task.settings.estimator == "critic"),
        unit_((kFewestPaired + task.copies - 1) / task.copies * task.copies),
        fewest_(std::max(2 * unit_, critic_ ? in_units(kFewestForCritic) : 0)) {}

  TrainingResult run() {
    ledger_.begin_row();
    if (progress_.history.empty()) begin();
    if (!progress_.automatic) throw InputError("the checkpoint is damaged: it lacks the state of `auto`");
    while (!stop_) iterate();
    return ledger_.conclude(*stop_, state().episodes);
  }

 private:
  [[nodiscard]] AutoState& state() const { return *progress_.automatic; }
  [[nodiscard]] int iteration() const { return progress_.history.back().iteration; }
  [[nodiscard]] std::int64_t in_units(std::int64_t count) const {
    return (count + unit_ - 1) / unit_ * unit_;
  }

  Evaluation roll_out(const std::vector<double>& point, std::int64_t first, std::int64_t count,
                      double damping, std::optional<std::int64_t> most_failures = {}) {
    return ledger_.roll_out(point, {.first = first,
                                    .count = count,
                                    .derivatives = Derivatives::kGaussNewton,
                                    .damping = damping,
                                    .for_auto = true,
                                    .most_failures = most_failures});
  }

  void begin() {
    if (budget_ < 2 * fewest_) {
      throw InputError(
          fmt::format("[training] max_episodes = {} is too few: here `auto` needs {} for a single step",
                      budget_, 2 * fewest_));
    }
    const double damping = task_.settings.damping;
    const Evaluation batch = roll_out(task_.start, 0, fewest_, damping);
    progress_.automatic =
        first_state(task_.start, batch, task_.metric(task_.start, batch.trajectories), damping);
    state().episodes = state().next_episode = fewest_;
    state().obstacle = stop_without_gradient(batch, 0);
    add_row(batch, 0);
  }

  void iterate() {
    stop_ = reason_to_end();
    if (stop_) return;
    try {
      Proposal proposal = propose_step(state().belief, state().metric, state().radius,
                                       room_at(task_.parameters, state().point));
      // If short steps fail too, the belief itself is in doubt, and gets a batch where it stands.
      if (state().rejections >= kRejectionsBeforeDoubt) {
        stay(proposal);
      } else {
        try_step(proposal);
      }
    } catch (const ComputationError& error) {
      stop_ = stop_for_update(iteration(), error.what());
    }
  }

  [[nodiscard]] std::optional<Stop> reason_to_end() const {
    const AutoState& now = state();
    if (now.idle_steps >= kIdleStepsToEnd || now.radius < kSmallestRadius)
      return now.obstacle.value_or(stop_when_converged(iteration()));
    if (budget_ - now.episodes < fewest_) return stop_at_budget(budget_);
    return std::nullopt;
  }

  // The last batch is a small one: it only tests the step that used all the others.
  [[nodiscard]] std::int64_t batch_size() const {
    const auto wanted =
        static_cast<std::int64_t>(std::min<double>(kBatchShare * state().belief.episodes, kLargestAutoBatch));
    const std::int64_t affordable = (budget_ - state().episodes - fewest_) / unit_ * unit_;
    return std::max(fewest_, std::min(in_units(wanted), affordable));
  }

  void stay(const Proposal& proposal) {
    const std::int64_t count = batch_size();
    state().episodes += count;
    accept(state().point, roll_out(state().point, state().next_episode, count, state().damping), proposal, 0);
  }

  // The batch begins with episodes that ran before the step, and so tests it without their randomness.
  void try_step(const Proposal& proposal) {
    AutoState& now = state();
    const std::int64_t count = batch_size();
    const std::int64_t paired = std::min(in_units(count / 4), std::ssize(now.returns) / 2);
    std::vector<double> point = step_within(task_.parameters, now.point, proposal.step);
    now.episodes += count;
    const auto usual_failures = [&now](std::int64_t solves) {
      return std::llround(now.failed_share * static_cast<double>(solves));
    };
    const std::int64_t planned = count * task_.steps;
    Evaluation batch;
    try {
      batch = roll_out(point, now.next_episode - paired, count, now.damping,
                       tolerated_failures(planned, usual_failures(planned)));
    } catch (const ComputationError& error) {
      return reject(proposal, stop_for_rollout(iteration(), error.what()));
    }
    if (too_many_failures(batch, usual_failures(batch.solves)))
      return reject(proposal, stop_for_failures(iteration(), batch));
    const Outcome outcome = paired_outcome(now, proposal, batch, static_cast<std::size_t>(paired), !critic_);
    now.damping = damping_after(now, proposal, outcome, task_.settings.damping);
    if (did_harm(now, proposal, outcome)) return reject(proposal, std::nullopt);

    now.radius = radius_after_acceptance(now, proposal, outcome);
    now.gain += proposal.gain;
    const double negligible = kNegligibleOfGain * now.gain + kNegligibleOfSpread * now.spread;
    now.idle_steps = proposal.gain + proposal.noise <= negligible ? now.idle_steps + 1 : 0;
    // A step that had to be cut to nothing has not got past what stood in its way.
    if (now.idle_steps == 0 || !proposal.on_edge)
      now.obstacle = stop_without_gradient(batch, iteration() + 1);
    accept(std::move(point), batch, proposal, paired);
  }

  void reject(const Proposal& proposal, std::optional<Stop> obstacle) {
    state().radius = radius_after_rejection(state(), proposal);
    state().obstacle = std::move(obstacle);
    ++state().rejections;
  }

  void accept(std::vector<double> point, const Evaluation& batch, const Proposal& proposal,
              std::int64_t paired) {
    std::vector<double> metric = task_.metric(point, batch.trajectories);
    move_state(state(), std::move(point), batch, proposal.response, std::move(metric),
               task_.settings.damping);
    state().next_episode += std::ssize(batch.returns) - paired;
    add_row(batch, iteration() + 1);
  }

  void add_row(const Evaluation& batch, int number) {
    progress_.target = state().point;
    progress_.history.push_back(
        ledger_.make_row(batch, number, state().episodes - std::ssize(batch.returns), state().point));
    if (!ledger_.announce_row() && !reason_to_end()) stop_ = stop_on_request(number);
    ledger_.begin_row();
  }

  const Task& task_;
  Progress& progress_;
  Ledger ledger_;
  int budget_;
  bool critic_;
  std::int64_t unit_;    // every batch is a multiple of this
  std::int64_t fewest_;  // episodes in a batch
  std::optional<Stop> stop_;
};

}  // namespace

TrainingResult run_auto(const Task& task, Progress& progress, const Observer& observer) {
  return AutoLoop(task, progress, observer).run();
}

}  // namespace gnmpc::training
