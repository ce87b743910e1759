#include "fit/search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "interruption/interruption.hpp"
#include "rollout/random.hpp"

namespace gnmpc::fitting {
namespace {

constexpr std::size_t kStarts = 8;
// Two deviances closer than this do not differ at the 5% level.
constexpr double kTie = 4;

// The first is the guess. Each other number is off from it by up to a factor of five.
Candidate starting_candidate(const Subject& subject, std::size_t start) {
  const FittedPlant& plant = subject.plant;
  Candidate candidate{.point = {Eigen::VectorXd(plant.numbers.size())},
                      .sensor_variances = subject.data.variances};
  for (Eigen::Index j = 0; const problem::FittedNumber& number : plant.numbers) {
    const double share = rollout::RandomKey(start).with(number.name).uniform();
    const double range = number.max - number.min;
    const double drawn = number.guess == 0 && std::isfinite(range)
                             ? number.min + share * range
                             : number.guess * std::pow(5, 2 * share - 1);
    candidate.point.numbers(j++) = start == 0 ? number.guess : std::clamp(drawn, number.min, number.max);
  }
  candidate.point.starts = guess_starts(subject, candidate.point.numbers);
  for (const double size : plant.sizes) candidate.state_variances.push_back(0.01 * size * size);
  for (std::size_t k = 0; k < subject.data.variances.size(); ++k) {
    if (const auto state = measured_state(plant, k))
      candidate.state_variances[*state] = subject.data.variances[k];
  }
  return candidate;
}

double distance_from_guesses(const FittedPlant& plant, const Point& point) {
  double sum = 0;
  for (Eigen::Index j = 0; const problem::FittedNumber& number : plant.numbers) {
    const double value = point.numbers(j++);
    sum += value * number.guess > 0 ? std::pow(std::log(value / number.guess), 2)
           : number.guess != 0      ? 10
                                    : 0;
  }
  return sum;
}

// Of those that fit best, the nearest to the guesses: the user knows which lag is the slow one.
Search best_of(const FittedPlant& plant, std::vector<Candidate> candidates) {
  const double least = std::ranges::min(candidates, {}, &Candidate::deviance).deviance;
  if (!std::isfinite(least)) return {candidates.front()};
  std::erase_if(candidates,
                [least](const Candidate& candidate) { return !(candidate.deviance < least + kTie); });
  Search found{std::ranges::min(
      candidates, {}, [&](const Candidate& one) { return distance_from_guesses(plant, one.point); })};
  for (const Candidate& candidate : candidates) found.rivals.push_back(candidate.point);
  return found;
}

// Under feedback an input moves with the sensor's noise, at once or a step later. A disturbance then biases a
// free run.
bool shows_feedback(const Subject& subject, const Candidate& candidate) {
  constexpr double kSignificant = 4.5;  // standard deviations
  const Data& data = subject.data;
  Corrections corrections;
  const Pass pass = corrected_pass(subject, candidate, corrections, false);
  const std::size_t m = data.readings.columns;
  const auto residual = [&](std::size_t step, std::size_t k) {
    return data.readings(step, k) - pass.predictions[step * m + k];
  };
  for (std::size_t pair = 0; pair < 2 * m * data.inputs.columns; ++pair) {
    const std::size_t lag = pair % 2;
    const std::size_t k = pair / 2 % m;
    const std::size_t input = pair / 2 / m;
    double sum = 0;
    double squares = 0;
    interruption::check();
    for (std::size_t step = 1; step + lag < data.steps(); ++step) {
      const double product = (residual(step, k) - residual(step - 1, k)) *
                             (data.inputs(step + lag, input) - data.inputs(step + lag - 1, input));
      if (std::isnan(product)) continue;
      sum += product;
      squares += product * product;
    }
    if (std::abs(sum) > kSignificant * std::sqrt(squares)) return true;
  }
  return false;
}

// [plant.noise] says where the disturbances enter, and the data how large they are.
void shape_as_declared(const FittedPlant& plant, Candidate& candidate) {
  double largest = 0;
  for (std::size_t i = 0; i < plant.states(); ++i)
    largest = std::max(largest, plant.process_variance[i] / candidate.state_variances[i]);
  for (std::size_t i = 0; largest > 0 && i < plant.states(); ++i)
    candidate.state_variances[i] =
        std::max(plant.process_variance[i] / largest, 1e-10 * candidate.state_variances[i]);
}

// The best fit at each of some noise ratios around the candidate's. Under feedback the two are closely bound.
std::vector<Candidate> profile(const Subject& subject, const Candidate& candidate, double factor,
                               const Effort& effort) {
  constexpr int kEachSide = 3;
  std::vector<Candidate> tried;
  for (int power = -kEachSide; power <= kEachSide; ++power)
    tried.emplace_back(candidate).noise_ratio *= std::pow(factor, power);
  descend(subject, tried, effort);
  return tried;
}

// A parabola through the profile's lowest points gives the ratio and its standard error.
void refine_noise_ratio(const Subject& subject, Candidate& candidate) {
  constexpr double kFactor = 2;
  const std::vector<Candidate> tried = profile(subject, candidate, kFactor, {30, 0.003});
  const auto best = std::ranges::min_element(tried, {}, &Candidate::deviance);
  const auto middle = std::clamp(best, tried.begin() + 1, tried.end() - 2);
  const double bend = middle[-1].deviance - 2 * middle->deviance + middle[1].deviance;
  candidate = *best;
  if (!std::isfinite(bend)) return;
  if (best == middle && bend > 0)
    candidate.noise_ratio *= std::pow(kFactor, (middle[-1].deviance - middle[1].deviance) / (2 * bend));
  // A flat profile says nothing beyond the points tried.
  const double spread = std::sqrt(2 / std::max(bend, 0.25));
  candidate.ratio_effect = (middle[1].point.numbers - middle[-1].point.numbers) * (spread / 2);
}

[[noreturn]] void fail_at_guesses(const Subject& subject, const Candidate& guess) {
  const auto piece = std::ranges::upper_bound(subject.data.pieces, guess.failed_step, {}, &Data::Piece::end);
  throw ComputationError(fmt::format(
      "{}:{}: with the guesses of {}, and with others around them, the model is not finite by this line. "
      "Check the log's units, the guesses, and that [plant.initial] gives each state a likely value",
      piece->log->name, subject.data.lines[guess.failed_step], subject.plant.model->name));
}

}  // namespace

Pass corrected_pass(const Subject& subject, const Candidate& candidate, Corrections& corrections,
                    bool differentiates) {
  const Variances variances = variances_of(subject.data, candidate);
  Pass pass{&candidate.point, &corrections, &variances, differentiates, true};
  run_passes(subject, {&pass, 1});
  pass.variances = nullptr;
  return pass;
}

Pass free_pass(const Subject& subject, const Point& point) {
  Pass pass{.point = &point, .keeps_steps = true};
  run_passes(subject, {&pass, 1});
  return pass;
}

bool runs_away(const Data& data, const Pass& free) {
  for (std::size_t k = 0; k < free.counts.size(); ++k) {
    if (free.squares[k] > 100 * free.counts[k] * data.variances[k]) return true;
  }
  return !std::isfinite(free.cost);
}

void polish(const Subject& subject, Candidate& candidate, bool is_disturbed) {
  if (is_disturbed) refine_noise_ratio(subject, candidate);
  descend(subject, {&candidate, 1}, {200, 1e-4});
}

// Strong corrections keep a wrong model near the data, which leaves few local minima. They are then taken
// away.
Search search(const Subject& subject) {
  const FittedPlant& plant = subject.plant;
  std::vector<Candidate> corrected;
  for (std::size_t start = 0; start < kStarts; ++start)
    corrected.push_back(starting_candidate(subject, start));
  std::vector<Candidate> free = corrected;
  for (const double ratio : {1.0, 1e-3}) {
    for (Candidate& candidate : corrected) candidate.noise_ratio = ratio;
    descend(subject, corrected, {15, 0.5, ratio == 1});
    std::ranges::stable_sort(corrected, {}, &Candidate::deviance);
    while (corrected.size() > 1 && !std::isfinite(corrected.back().deviance)) corrected.pop_back();
  }
  Search disturbed = best_of(plant, corrected);
  disturbed.is_disturbed = true;
  const bool has_corrected = std::isfinite(disturbed.best.deviance);
  const bool is_declared =
      std::ranges::any_of(plant.process_variance, [](double variance) { return variance > 0; });
  if (!has_corrected || !(is_declared || shows_feedback(subject, disturbed.best))) {
    // Corrections can also mislead where the readings are noisy, so half the runs start afresh.
    free.resize(kStarts / 2);
    std::copy_n(corrected.begin(), std::min(corrected.size(), kStarts / 2), std::back_inserter(free));
    for (Candidate& candidate : free) candidate.noise_ratio = kFreeRun;
    descend(subject, free, {40, 0.1});
    Search found = best_of(plant, free);
    if (!has_corrected && !std::isfinite(found.best.deviance)) fail_at_guesses(subject, free.front());
    if (!has_corrected || (std::isfinite(found.best.deviance) &&
                           !runs_away(subject.data, free_pass(subject, found.best.point))))
      return found;
  }
  shape_as_declared(plant, disturbed.best);
  disturbed.best.noise_ratio = 1e-2;
  for (const double factor : {100.0, 4.0})
    disturbed.best =
        std::ranges::min(profile(subject, disturbed.best, factor, {15, 0.2}), {}, &Candidate::deviance);
  return disturbed;
}

}  // namespace gnmpc::fitting
