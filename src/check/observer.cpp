#include "check/observer.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>

#include "check/detectability.hpp"
#include "check/linear_algebra.hpp"
#include "check/observer_replay.hpp"

namespace gnmpc::checks {
namespace {

constexpr std::size_t kEpisodesStudied = 8;
// The error's growth is taken over an episode's last steps, where a Kalman filter's gain has settled.
constexpr int kLastSteps = 20;
// Per step. Slower growth takes hundreds of steps to double an error, and passes for one that stays.
constexpr double kGrows = 1.001;
constexpr double kStays = 1 - 1e-9;
// A Kalman filter whose noise is right has 1, and beyond 3 is already rare.
constexpr double kSurprising = 10;
// Of an estimate's error, from an episode's first quarter to its last.
constexpr double kDrifts = 3;

// What the observer did in one episode, with the states in units of their sizes.
struct Study {
  int steps = 0;
  Matrix transition, slopes;  // A and C at its end
  Matrix error_transition;    // Π (I - K C) A over its last steps
  int multiplied = 0;
  double surprise = 0;  // summed over those steps
};

Matrix in_sizes(Matrix matrix, std::span<const double> rows, std::span<const double> columns) {
  for (std::size_t i = 0; i < matrix.rows; ++i) {
    for (std::size_t j = 0; j < matrix.columns; ++j) matrix(i, j) *= columns[j] / rows[i];
  }
  return matrix;
}

std::vector<Study> study_episodes(const Subject& subject, const Sample& episodes) {
  const problem::Model& model = subject.model();
  const std::vector<double> states =
      rollout::tuning_at(model, model.observer->state_sizes, subject.parameters);
  const std::vector<double> readings =
      rollout::tuning_at(model, model.observer->measurement_sizes, subject.parameters);
  std::map<std::int64_t, Study> studies;
  for (const Visit& visit : episodes) studies[visit.episode].steps = visit.step + 1;
  replay_observer(subject.kernel, subject.parameters, episodes, false,
                  [&](const Visit& visit, const rollout::ObserverPack& pack, std::size_t lane) {
                    Study& study = studies[visit.episode];
                    if (visit.step < std::max(study.steps / 2, study.steps - kLastSteps) || visit.step == 0 ||
                        pack.fault(lane) != 0)
                      return;
                    study.transition = in_sizes(pack.transition(lane), states, states);
                    study.slopes = in_sizes(pack.slopes(lane), readings, states);
                    Matrix error = study.multiplied++ == 0
                                       ? study.transition
                                       : product(study.transition, study.error_transition);
                    const Matrix corrected =
                        product(in_sizes(pack.gain(lane), states, readings), product(study.slopes, error));
                    for (std::size_t n = 0; n < error.values.size(); ++n)
                      error.values[n] -= corrected.values[n];
                    study.error_transition = std::move(error);
                    study.surprise += pack.surprise(lane);
                  });
  std::vector<Study> usable;
  for (auto& [episode, study] : studies) {
    const bool finite =
        std::ranges::all_of(study.error_transition.values, [](double value) { return std::isfinite(value); });
    if (study.multiplied > 0 && finite && usable.size() < kEpisodesStudied)
      usable.push_back(std::move(study));
  }
  return usable;
}

void add_finding(Severity severity, const problem::Model& model, const Indices& states,
                 std::string_view before, std::string_view after, std::string remedy, CheckResult& result) {
  std::vector<std::string> names;
  for (const std::size_t i : states) names.push_back(model.states[i].name);
  result.findings.push_back({severity, "observer", fmt::format("{}{}{}", before, join_some(names), after),
                             std::move(remedy), names});
}

// A nonlinear model may hide a state at one point and show it at another, so every episode must agree.
bool check_detectability(const problem::Model& model, const std::vector<Study>& studies,
                         CheckResult& result) {
  Motion hidden;
  for (const Study& study : studies) {
    hidden = undetectable_motion(study.transition, study.slopes);
    if (!hidden.states.empty()) continue;
    result.passed.emplace_back("the measurements can detect every state");
    return true;
  }
  add_finding(hidden.growth > kGrows ? Severity::kError : Severity::kWarning, model, hidden.states,
              "the measurements cannot detect ",
              hidden.growth > kGrows
                  ? fmt::format(": no reading shows an error there, and it grows by {:.2g}% a step",
                                100 * (hidden.growth - 1))
                  : ": no reading shows an error there, and it never dies out",
              hidden.states.back() >= static_cast<std::size_t>(model.shared_states)
                  ? "Add a sensor, or move or remove a disturbance, so that each has an effect of its own on "
                    "the readings"
                  : "Add a sensor that depends on it. No tuning of the observer can help",
              result);
  return false;
}

void check_error_growth(const problem::Model& model, const std::vector<Study>& studies, CheckResult& result) {
  std::vector<Motion> motions;
  for (const Study& study : studies) {
    Motion& motion = motions.emplace_back(dominant_motion(study.error_transition));
    motion.growth = std::pow(motion.growth, 1.0 / study.multiplied);
  }
  std::ranges::sort(motions, {}, &Motion::growth);
  const Motion& median = motions[motions.size() / 2];
  const std::string remedy =
      model.observer->method == problem::Observer::Method::kKalman
          ? "The filter is too sure of its estimate: raise [observer] process_std there"
          : R"(Change [observer] gain, or let method = "kalman" compute it)";
  if (median.growth > kGrows) {
    add_finding(Severity::kError, model, median.states, "the observer diverges: an error in the estimate of ",
                fmt::format(" grows by {:.3g}% a step", 100 * (median.growth - 1)), remedy, result);
  } else if (median.growth > kStays) {
    add_finding(Severity::kWarning, model, median.states,
                "the observer never corrects an error in the estimate of ", "", remedy, result);
  } else {
    result.passed.push_back(fmt::format("the observer is stable: its slowest error shrinks by {:.3g}% a step",
                                        100 * (1 - median.growth)));
  }
}

void check_surprise(const problem::Model& model, const std::vector<Study>& studies, CheckResult& result) {
  std::vector<double> deviations;
  for (const Study& study : studies)
    deviations.push_back(
        std::sqrt(study.surprise / study.multiplied / static_cast<double>(model.measurements.size())));
  std::ranges::sort(deviations);
  const double median = deviations[deviations.size() / 2];
  if (!(median > kSurprising)) return;
  result.findings.push_back(
      {Severity::kWarning, "observer",
       fmt::format("the readings are {:.2g} times as far from the Kalman filter's predictions as it expects",
                   median),
       "Its model or its sensors are worse than it believes. Raise [observer] process_std or sensor_std, or "
       "if the error is steady, add a disturbance"});
}

// A stable observer still drifts from a plant that its model does not fit.
void check_drift(const Subject& subject, const Sample& episodes, CheckResult& result) {
  const problem::Model& model = subject.model();
  const int steps = std::ranges::max(episodes, {}, &Visit::step).step + 1;
  const std::vector<Extent> moves = extents(episodes, &Visit::state);
  const std::vector<double> sizes =
      rollout::tuning_at(model, model.observer->state_sizes, subject.parameters);
  const auto error_within = [&](std::size_t state, int first, int end) {
    double squares = 0;
    double count = 0;
    for (const Visit& visit : episodes) {
      if (visit.step < first || visit.step >= end) continue;
      squares += std::pow(visit.seen[state] - visit.state[state], 2);
      ++count;
    }
    return std::sqrt(squares / count);
  };
  Indices drifting;
  for (std::size_t i = 0; steps >= 4 && i < static_cast<std::size_t>(model.shared_states); ++i) {
    const double late = error_within(i, steps - steps / 4, steps);
    if (late > kDrifts * error_within(i, 0, steps / 4) &&
        late > std::max(sizes[i], 0.25 * (moves[i].high - moves[i].low)))
      drifting.push_back(i);
  }
  if (drifting.empty()) return;
  add_finding(
      Severity::kWarning, model, drifting, "the estimate of ",
      " diverges from the plant: its error grows through the episode, to the size of the state's own changes",
      "Look for an error in the controller's model or measurements, or a sensor that cannot tell two values "
      "apart",
      result);
}

}  // namespace

void check_disturbances(const problem::Model& model, CheckResult& result) {
  if (!model.observer) return;
  const problem::Dynamics& dynamics = *model.controller_dynamics();
  Indices constants;
  for (int state = model.shared_states; state < model.modelled_states(); ++state) {
    const problem::Id equation = dynamics.equations[static_cast<std::size_t>(state)];
    const expression::Node& node = model.graph[equation];
    const bool is_itself =
        node.op == expression::Op::kVariable && node.group == problem::kState && node.index == state;
    if (dynamics.is_rate(static_cast<std::size_t>(state)) ? model.graph.is_constant(equation, 0) : is_itself)
      constants.push_back(static_cast<std::size_t>(state));
  }
  if (constants.size() <= model.measurements.size()) return;
  add_finding(Severity::kWarning, model, constants,
              fmt::format("there are more disturbances than measurements, {} against {}: ", constants.size(),
                          model.measurements.size()),
              " cannot be told apart in a steady state",
              "Keep one disturbance per measurement, unless the plant always moves enough to show the others",
              result);
}

void check_observer(const Subject& subject, const Sample& episodes, CheckResult& result) {
  const problem::Model& model = subject.model();
  const std::vector<Study> studies = study_episodes(subject, episodes);
  if (studies.empty()) return;
  const std::size_t findings = result.findings.size();
  if (check_detectability(model, studies, result)) check_error_growth(model, studies, result);
  if (result.findings.size() > findings) return;
  check_surprise(model, studies, result);
  check_drift(subject, episodes, result);
}

}  // namespace gnmpc::checks
