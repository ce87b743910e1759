#include "analysis/evidence.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analysis/estimates.hpp"
#include "report/phrases.hpp"
#include "rollout/along_trajectories.hpp"
#include "simulation/contents.hpp"
#include "training/spectrum.hpp"
#include "training/validation.hpp"

namespace gnmpc::analysis {
namespace {

constexpr std::int64_t kEvidenceEpisodes = 16;
constexpr int kDrawnEpisodes = 3;
constexpr std::size_t kRetestedRows = 10;
constexpr std::size_t kMostParametersCompared = 1000;
constexpr std::size_t kMostTwins = 200;
constexpr double kAlike = 0.98;
// An active constraint is met only to the solver's tolerance.
constexpr double kRealViolation = 1e-6;

Matrix first_episodes(const Trajectories& trajectories, const Layout& layout) {
  const Matrix& rows = trajectories.rows;
  Matrix kept(0, rollout::kFirstStateColumn + layout.states.size() + layout.inputs.size());
  int episodes = 0;
  for (; kept.rows < rows.rows; ++kept.rows) {
    if (rows(kept.rows, rollout::kStepColumn) == 0 && ++episodes > kDrawnEpisodes) break;
    for (std::size_t column = 0; column < kept.columns; ++column)
      kept.values.push_back(rows(kept.rows, column));
  }
  return kept;
}

// The plant's own state counts where the trajectories have it.
std::size_t column_of_state(const Trajectories& trajectories, const problem::Model& model,
                            std::size_t state) {
  const auto truth = std::ranges::find(trajectories.columns, "true(" + model.states[state].name + ")");
  return truth != trajectories.columns.end() ? static_cast<std::size_t>(truth - trajectories.columns.begin())
                                             : rollout::kFirstStateColumn + state;
}

std::vector<reports::Violation> find_violations(const Problem& problem,
                                                const std::array<const Trajectories*, 2>& loops) {
  const problem::Model& model = *problem.contents().model;
  const auto states = static_cast<std::size_t>(model.shared_states);
  std::vector<reports::Violation> found;
  for (std::size_t i = 0; i < states; ++i)
    found.push_back({"the bounds of " + model.states[i].name, model.states[i].unit});
  std::vector<problem::Id> residuals;
  for (const problem::Constraint& constraint :
       model.mpc ? model.mpc->constraints : std::vector<problem::Constraint>()) {
    if (constraint.equality) continue;
    found.push_back({constraint.name, ""});
    residuals.push_back(constraint.residual);
  }

  rollout::AlongTrajectories constraints(model, model.graph, residuals);
  for (std::size_t side = 0; side < loops.size(); ++side) {
    const Matrix& rows = loops[side]->rows;
    const auto count = [&](std::size_t which, double excess, double size) {
      if (!(excess > kRealViolation * size)) return;
      found[which].share[side] += 1 / static_cast<double>(rows.rows);
      found[which].worst[side] = std::max(found[which].worst[side], excess);
    };
    for (std::size_t i = 0; i < states; ++i) {
      const problem::Quantity& state = model.states[i];
      const std::size_t column = column_of_state(*loops[side], model, i);
      for (std::size_t row = 0; row < rows.rows; ++row) {
        const double value = rows(row, column);
        count(i, std::max(state.min - value, value - state.max),
              std::min(state.max - state.min, std::max(std::abs(value), 1.0)));
      }
    }
    for (std::size_t row = 0; row < rows.rows && !residuals.empty(); ++row) {
      const std::span<const double> values = constraints.at(*loops[side], row, problem.parameters());
      for (std::size_t i = 0; i < values.size(); ++i) count(states + i, values[i], 1);
    }
  }
  std::erase_if(found, [](const reports::Violation& one) { return one.share[0] + one.share[1] == 0; });
  return found;
}

// Among the parameters that have an effect, after M₂ is made negative definite.
Matrix correlations(const Matrix& gauss_newton, std::span<const std::size_t> among) {
  Matrix scaled(among.size(), among.size());
  const auto root = [&](std::size_t i) { return std::sqrt(std::abs(gauss_newton(among[i], among[i]))); };
  for (std::size_t i = 0; i < among.size(); ++i) {
    for (std::size_t j = 0; j < among.size(); ++j)
      scaled(i, j) = gauss_newton(among[i], among[j]) / root(i) / root(j);
  }
  scaled = training::negative_definite(training::decompose(scaled)).to_matrix();
  Matrix result = scaled;
  for (std::size_t i = 0; i < among.size(); ++i) {
    for (std::size_t j = 0; j < among.size(); ++j)
      result(i, j) = -scaled(i, j) / std::sqrt(scaled(i, i) * scaled(j, j));
  }
  return result;
}

// Denser at first, where most is learnt.
std::vector<std::size_t> rows_to_retest(const TrainingResult& result) {
  std::vector<std::size_t> line = reports::main_line(result);
  std::erase_if(line, [&result](std::size_t row) { return row > result.chosen_row; });
  const std::size_t last = line.size() - 1;
  std::vector<std::size_t> rows = {0};
  for (std::size_t k = 1, place = 0; k <= kRetestedRows && place < last; ++k) {
    place = std::max(place + 1, last * k * k / (kRetestedRows * kRetestedRows));
    rows.push_back(line[place]);
  }
  return rows;
}

void run_for_evidence(const Problem& problem, const simulation::ClosedLoop& loop,
                      const rollout::Request& request, const Matrix& gauss_newton, const std::string& source,
                      reports::RunRecord& run) {
  TrainingResult& result = run.result;
  rollout::Request with_steps = request;
  with_steps.trajectories = true;
  const Evaluation before = loop.run(problem.parameters(), with_steps);
  if (gauss_newton.empty() && !simulation::is_black_box(problem, nullptr) &&
      result.parameters.size() <= kMostParametersCompared)
    with_steps.derivatives = Derivatives::kGaussNewton;
  const Evaluation after = loop.run(result.parameters, with_steps);

  reports::Evidence evidence =
      compare_loops(problem, before.trajectories, after.trajectories, result.parameters, source);
  add_effects(gauss_newton.empty() ? after.gauss_newton : gauss_newton, problem.parameters(),
              result.parameters, evidence);
  if (!result.same_episodes) evidence.retested_rows = rows_to_retest(result);
  for (const std::size_t row : evidence.retested_rows) {
    const Evaluation* known = row == 0 ? &before : (row == result.chosen_row ? &after : nullptr);
    evidence.retested_returns.push_back(known != nullptr
                                            ? known->mean_return
                                            : loop.run(result.history[row].parameters, request).mean_return);
  }
  run.evidence = std::move(evidence);
  if (!result.validation && request.episodes.batch == rollout::Episodes::kValidationBatch)
    result.validation = training::compare_paired(before, after);
}

}  // namespace

reports::Evidence compare_loops(const Problem& problem, const Trajectories& before, const Trajectories& after,
                                std::span<const double> parameters_after, std::string source) {
  return {.source = std::move(source),
          .loops = {first_episodes(before, problem.layout()), first_episodes(after, problem.layout())},
          .violations = find_violations(problem, {&before, &after}),
          .estimates = track_estimates(*problem.contents().model, parameters_after, after)};
}

void add_effects(const Matrix& gauss_newton, std::span<const double> start, std::span<const double> result,
                 reports::Evidence& evidence) {
  if (gauss_newton.empty() || gauss_newton.rows > kMostParametersCompared) return;
  std::vector<std::size_t> effective;
  for (std::size_t i = 0; i < start.size(); ++i) {
    evidence.effects.push_back(
        {.worth = 0.5 * std::abs(gauss_newton(i, i)) * std::pow(result[i] - start[i], 2)});
    if (std::isnormal(gauss_newton(i, i))) effective.push_back(i);
  }
  if (effective.empty()) return;

  // 1/(R⁻¹)ᵢᵢ is what a regression on the others leaves unexplained.
  const Matrix alike = correlations(gauss_newton, effective);
  training::Spectrum spectrum = training::decompose(alike);
  for (double& value : spectrum.values) value = 1 / std::max(value, training::kSmallestCurvature);
  const Matrix inverse = spectrum.to_matrix();
  for (std::size_t i = 0; i < effective.size(); ++i) {
    evidence.effects[effective[i]].own_share = std::min(1 / inverse(i, i), 1.0);
    for (std::size_t j = 0; j < i; ++j) {
      if (std::abs(alike(i, j)) > kAlike) evidence.twins.push_back({effective[j], effective[i], alike(i, j)});
    }
  }
  std::ranges::stable_sort(evidence.twins, std::greater{},
                           [](const reports::Twins& pair) { return std::abs(pair.correlation); });
  evidence.twins.resize(std::min(evidence.twins.size(), kMostTwins));
}

void gather_evidence(const Problem& problem, const simulation::ClosedLoop& loop, rollout::Request training,
                     const Matrix& gauss_newton, reports::RunRecord& run) {
  training.derivatives = Derivatives::kNone;
  training.exact_curvature = false;
  training.episodes.count = std::min(training.episodes.count, kEvidenceEpisodes);
  rollout::Request fresh = training;
  fresh.episodes = rollout::validation_episodes(training.episodes, kEvidenceEpisodes);
  try {
    try {
      run_for_evidence(problem, loop, fresh, gauss_newton,
                       reports::counted(kEvidenceEpisodes, "fresh episode"), run);
    } catch (const InputError&) {
      // Only the scenarios give the initial states.
      run_for_evidence(problem, loop, training, gauss_newton,
                       reports::counted(training.episodes.count, "training episode"), run);
    }
  } catch (const Error& error) {
    run.result.warnings.push_back(
        fmt::format("the closed loop could not be run for this report: {}", error.what()));
  }
}

}  // namespace gnmpc::analysis
