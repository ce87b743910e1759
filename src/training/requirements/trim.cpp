#include "training/requirements/trim.hpp"

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "training/auto/climb_rules.hpp"
#include "training/auto/trials.hpp"
#include "training/requirements/sizes.hpp"

namespace gnmpc::training::constrained {
namespace {

constexpr std::int64_t kFirstRound = 128;
constexpr std::int64_t kRoundGrowth = 4;
constexpr int kMostRounds = 12;
// Beyond this length a correction is checked by another round, however little it is predicted to do.
constexpr double kShortLength = 0.25;
// A slope may be off by a quarter. The error of a move of so many standard errors is then within one.
constexpr double kShortMove = 4;

std::vector<Gauge> gauges_of(const Task& task, const Evaluation& batch) {
  std::vector<Gauge> gauges;
  for (std::size_t k = 0; k < task.requirements.size(); ++k)
    gauges.emplace_back(task.requirements[k], (*batch.samples)[k]);
  return gauges;
}

// The gradient is off where it is damped, or comes from a wrong model. The rounds begin with the same
// episodes, and so show by how much.
void measure_slopes(Run& run, const Evaluation& batch) {
  Trim& trim = run.state.trim;
  for (std::size_t k = 0; trim.rounds > 0 && k < trim.requirements.size(); ++k) {
    Trimmed& last = trim.requirements[k];
    if (std::abs(last.shift) <= 2 * last.standard_error || last.shift == 0) continue;
    const Gauge again(run.task.requirements[k], (*batch.samples)[k], trim.episodes);
    last.slope = std::clamp(
        last.slope * std::clamp((again.value(last.level) - last.value) / last.shift, 0.3, 3.0), 0.1, 10.0);
  }
}

// Returns whether the correction is so short that it needs no further look.
bool correct(Run& run, std::span<const Gauge> gauges, const Sizes& sizes) {
  const Candidate& best = *run.state.best;
  Trim& trim = run.state.trim;
  const bool exact = run.state.position.exact;
  const bool in_conflict = !best.meets_all();
  std::vector<Linearised> requirements = best.requirements;
  const std::vector<double> multipliers = in_conflict ? std::vector<double>(gauges.size()) : best.multipliers;
  std::vector<double> tolerances;
  for (std::size_t k = 0; k < gauges.size(); ++k) {
    Linearised& local = requirements[k];
    Trimmed& trimmed = trim.requirements[k];
    const double level = level_of(run.task, k);
    const Aim aim = exact ? Aim{level} : aim_for(run.task.requirements[k], gauges[k], level, sizes);
    // Without noise it aims just clear of the solver's tolerance, and further after each miss.
    tolerances.push_back(1e-6 * std::pow(3, trim.rounds) * yardstick_of(local, best.metric));
    for (double& entry : local.gradient) entry *= trimmed.slope;
    local.value = aim.excess(gauges[k]) + tolerances[k];
    trimmed = {aim.level, gauges[k].value(aim.level), gauges[k].standard_error(aim.level), 0, trimmed.slope};
    // One that cannot be met must not keep the others from being confirmed.
    if (best.unmet[k] || local.value > kOutOfReach * reach_of(local.gradient, best.metric))
      local = {.spread = local.spread, .gradient = std::vector<double>(local.gradient.size())};
  }
  std::vector<double> pulls = multipliers;
  for (std::size_t k = 0; k < pulls.size(); ++k) pulls[k] /= trim.requirements[k].slope;
  const ConstrainedStep step =
      constrained_step(correction_problem(requirements, pulls, in_conflict ? Matrix() : best.curvature,
                                          best.metric, room_for_step(run.task, trim.point)),
                       kLargestRadius);

  bool is_short = step.size < kShortLength;
  for (std::size_t k = 0; k < gauges.size(); ++k) {
    Trimmed& trimmed = trim.requirements[k];
    trimmed.shift = step.shifts[k];
    const bool binds = (step.multipliers[k] > 0 || multipliers[k] > 0) && !best.unmet[k];
    if (binds && std::abs(trimmed.shift) > kShortMove * trimmed.standard_error + tolerances[k])
      is_short = false;
    if (in_conflict || run.state.jumps || !step.meets_all()) continue;
    // One that binds only by the margin of its aim has no multiplier of the climb's.
    const double multiplier =
        step.multipliers[k] > 0 && multipliers[k] > 0 ? multipliers[k] : step.multipliers[k];
    const Requirement& requirement = run.task.requirements[k];
    if (!requirement.is_share() || multiplier == 0) {
      trimmed.price = multiplier;
    } else if (requirement.limit > 0) {
      trimmed.price = multiplier * gauges[k].tail_scale(trimmed.level) / requirement.limit;
    }
  }
  // Without noise, the verdict is taken where the last round was.
  if (!(exact && is_short)) trim.point = step_within(run.task.parameters, trim.point, step.step);
  return is_short;
}

// In squared yardsticks, beyond two standard errors.
double sure_violation(const Run& run, std::span<const Gauge> gauges) {
  const Candidate& best = *run.state.best;
  double sum = 0;
  for (std::size_t k = 0; k < gauges.size(); ++k) {
    const double level = level_of(run.task, k);
    const double excess = gauges[k].value(level) - 2 * gauges[k].standard_error(level);
    if (!best.unmet[k])
      sum += std::pow(std::max(excess, 0.0) / yardstick_of(best.requirements[k], best.metric), 2);
  }
  return sum;
}

// Whether every requirement is so far inside its aim that a larger round would change nothing.
bool all_are_slack(const Run& run) {
  for (std::size_t k = 0; const Trimmed& trimmed : run.state.trim.requirements) {
    if (!run.state.best->unmet[k++] && trimmed.value + 3 * trimmed.standard_error > 0) return false;
    if (trimmed.price.value_or(0) > 0) return false;
  }
  return true;
}

void end_trim(Run& run, std::int64_t episodes) {
  if (const auto row = run.state.trim.safe_row) run.state.trim.point = run.progress.history[*row].parameters;
  run.state.trim.next_episodes = run.state.position.exact ? 1 : run.whole(episodes);
  run.state.phase = State::Phase::kJudge;
}

}  // namespace

void begin_trim(Run& run) {
  State& state = run.state;
  state.phase = State::Phase::kTrim;
  state.trim = {.point = run.progress.history[state.best->row].parameters,
                .requirements = std::vector<Trimmed>(run.task.requirements.size())};
  const std::int64_t left = std::min(run.left_to_trim(), largest_round(run));
  const std::int64_t first =
      left < 2 * kFirstRound ? left : std::clamp(state.best->episodes, kFirstRound, left / 2);
  state.trim.next_episodes =
      state.position.exact ? std::min<std::int64_t>(left, 1) : first / run.task.copies * run.task.copies;
  if (state.trim.next_episodes < (state.position.exact ? 1 : 4))
    end_trim(run, std::min(kFewestToJudge, most_to_judge(run)));
}

void trim_on(Run& run) {
  State& state = run.state;
  Trim& trim = state.trim;
  Evaluation batch;
  try {
    batch = run.task.rollout(trim.point, {.series = kTrimSeries,
                                          .count = trim.next_episodes,
                                          .margins = true,
                                          .drawn = !run.task.only_scenarios});
    state.episodes += trim.next_episodes;
  } catch (const Error&) {
    batch.returns.clear();
  }
  const std::vector<Gauge> gauges = batch.returns.empty() ? std::vector<Gauge>() : gauges_of(run.task, batch);
  // A correction that was to mend a violation, and on the same episodes made it worse, is taken back.
  const bool did_harm = trim.violation > 0 && trim.next_episodes == trim.episodes &&
                        sure_violation(run, gauges) > trim.violation;
  if (batch.returns.empty() || did_harm ||
      (trim.rounds > 0 && fails_too_often(batch, state.best->scale.failed_share))) {
    trim.point = run.progress.history[run.progress.chosen_row].parameters;
    end_trim(run, std::min(std::max(kFewestToJudge, trim.episodes), most_to_judge(run)));
    return;
  }
  run.add_row(batch, trim.point);
  run.progress.chosen_row = run.progress.history.size() - 1;
  state.position.exact = batch.samples->front().exact;

  measure_slopes(run, batch);
  trim.violation = sure_violation(run, gauges);
  if (state.position.exact && trim.violation == 0 &&
      (!trim.safe_row || batch.mean_return > run.progress.history[*trim.safe_row].mean_return))
    trim.safe_row = run.progress.chosen_row;
  const Sizes sizes = state.position.exact ? Sizes{1, 1} : plan_sizes(run, gauges);
  const bool is_short = correct(run, gauges, sizes);
  trim.episodes = trim.next_episodes;
  ++trim.rounds;
  // A round that is only a little larger than the last is not worth its episodes.
  const bool is_final_size = 4 * trim.episodes >= 3 * sizes.trim;
  // One in between costs little if the last is much larger, and spares that a long move.
  const std::int64_t between = kRoundGrowth * trim.episodes;
  const bool goes_between = (!is_short || kRoundGrowth * between < sizes.trim) && between < sizes.trim &&
                            4 * (run.left_to_trim() - between) >= 3 * sizes.trim;
  // A long correction of a violation is checked on the same episodes, before any more are spent.
  const bool repeats = is_final_size || (trim.violation > 0 && !is_short && trim.rounds < kMostRounds / 2 &&
                                         run.left_to_trim() >= trim.episodes + sizes.trim / 2);
  const std::int64_t wanted = repeats ? trim.episodes : goes_between ? between : sizes.trim;
  trim.next_episodes = std::max(trim.episodes, wanted / run.task.copies * run.task.copies);
  if ((is_short && (is_final_size || all_are_slack(run))) || trim.rounds == kMostRounds ||
      trim.next_episodes > run.left_to_trim())
    end_trim(run, sizes.verdict);
}

// What cannot be met gets a much larger second sample, since no correction will decide it.
bool trim_again(Run& run, const Evaluation& judged) {
  Trim& trim = run.state.trim;
  const std::int64_t done = std::ssize(judged.returns);
  const std::int64_t left = most_to_judge(run) - done;
  if (trim.judged > 0 || run.state.position.exact || 2 * left < done) return false;
  bool may_be_mended = false;
  bool may_be_refuted = false;
  for (std::size_t k = 0; k < run.state.verdicts.size(); ++k) {
    const JudgedRequirement& verdict = run.state.verdicts[k];
    const rollout::RequirementSample& sample = (*judged.samples)[k];
    if (verdict.met || sample.estimated) continue;
    may_be_mended = may_be_mended || (!sample.margins.empty() &&
                                      is_worth_judging(run, k, kSecondRisk, std::min(2 * done, left)));
    may_be_refuted = may_be_refuted ||
                     (run.state.best->unmet[k] && verdict.verdict == JudgedRequirement::Verdict::kUndecided);
  }
  if (!may_be_mended && !may_be_refuted) return false;
  const Sizes sizes{std::min((may_be_refuted ? kRoundGrowth * kRoundGrowth : 2) * done, left), done,
                    kSecondRisk, true};
  if (may_be_mended) correct(run, gauges_of(run.task, judged), sizes);
  trim.judged = done;
  end_trim(run, sizes.verdict);
  return true;
}

}  // namespace gnmpc::training::constrained
