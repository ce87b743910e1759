#include "check/integrator_error.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "check/host_integrator.hpp"
#include "expression/program.hpp"

namespace gnmpc::checks {
namespace {

using problem::Integrator;

constexpr int kRefinement = 16;
// Errors are measured against the state's change over a step, since they add up as the changes do.
constexpr double kAccurate = 0.01;
// Training can make up for a model that is a little off, but not for a plant that is.
constexpr double kTolerableInModel = 0.1;
// A change this small beside the state's value, or beside the other states' changes, is none.
constexpr double kNoChange = 1e-6;
constexpr double kRounding = 1e-12;

// The plant's or the MPC's equations, integrated over one sample time from each visit.
class Flow {
 public:
  Flow(const Subject& subject, const Sample& sample, bool plant)
      : subject_(subject),
        sample_(sample),
        plant_(plant),
        dynamics_(plant ? subject.model().plant.dynamics : subject.model().mpc->dynamics),
        equations_(subject.model().graph, dynamics_.equations) {}

  [[nodiscard]] const Integrator& integrator() const { return dynamics_.integrator; }
  [[nodiscard]] const std::string& name(std::size_t equation) const {
    return subject_.model().states[place(equation)].name;
  }

  // These two have a row per visit and a column per equation.
  [[nodiscard]] Matrix starts() const {
    Matrix values(sample_.size(), dynamics_.equations.size());
    for (std::size_t row = 0; row < values.rows; ++row) {
      for (std::size_t i = 0; i < values.columns; ++i) values(row, i) = states(sample_[row])[place(i)];
    }
    return values;
  }

  Matrix ends(int refinement) {
    Integrator refined = integrator();
    refined.steps *= refinement;
    Matrix values = starts();
    for (std::size_t row = 0; row < values.rows; ++row) {
      double* first = &values(row, 0);
      const auto of_visit = [&](double elapsed, const std::vector<double>& state) {
        return rates(sample_[row], elapsed, state);
      };
      std::ranges::copy(
          integrate(of_visit, refined, subject_.model().sample_time, {first, first + values.columns}), first);
    }
    return values;
  }

 private:
  [[nodiscard]] const std::vector<double>& states(const Visit& visit) const {
    return plant_ ? visit.state : visit.seen;
  }

  // prev(u) has no equation, and stands between the shared states and the hidden ones.
  [[nodiscard]] std::size_t place(std::size_t equation) const {
    const problem::Model& model = subject_.model();
    return equation < static_cast<std::size_t>(model.shared_states) ? equation
                                                                    : equation + model.previous_inputs.size();
  }

  std::vector<double> rates(const Visit& visit, double elapsed, const std::vector<double>& integrated) {
    std::vector<double> state = states(visit);
    for (std::size_t i = 0; i < integrated.size(); ++i) state[place(i)] = integrated[i];
    const double time = visit.step * subject_.model().sample_time + elapsed;
    const double stage = 0;
    std::array<std::span<const double>, problem::kGroupCount> variables;
    variables[problem::kState] = state;
    variables[problem::kInput] = visit.action;
    variables[problem::kParameter] = subject_.parameters;
    variables[problem::kData] = subject_.model().data;
    variables[problem::kSignal] = visit.signals;
    variables[problem::kDraw] = visit.draws;
    variables[problem::kTime] = {&time, 1};
    variables[problem::kStage] = {&stage, 1};
    const std::span<const double> values = equations_.run(variables);
    return {values.begin(), values.end()};
  }

  const Subject& subject_;
  const Sample& sample_;
  bool plant_;
  const problem::Dynamics& dynamics_;
  expression::Program equations_;
};

struct WorstError {
  double size = 0;  // infinite if either result is not finite
  std::size_t equation = 0;
};

// Root mean squares over the visits.
WorstError worst_error(const Matrix& starts, const Matrix& ends, const Matrix& reference) {
  std::vector<double> errors(starts.columns);
  std::vector<double> changes(starts.columns);
  for (std::size_t i = 0; i < starts.columns; ++i) {
    for (std::size_t row = 0; row < starts.rows; ++row) {
      errors[i] = std::hypot(errors[i], ends(row, i) - reference(row, i));
      changes[i] = std::hypot(changes[i], reference(row, i) - starts(row, i), kNoChange * starts(row, i));
    }
    if (!std::isfinite(errors[i])) return {problem::kInfinity, i};
  }
  const double floor = kRounding * std::ranges::max(changes);
  WorstError worst;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    if (errors[i] > floor && errors[i] / (changes[i] + floor) > worst.size)
      worst = {errors[i] / (changes[i] + floor), i};
  }
  return worst;
}

std::string find_remedy(Flow& flow, const Matrix& reference, std::string_view table) {
  for (int refinement = 2; refinement < kRefinement; refinement *= 2) {
    if (worst_error(flow.starts(), flow.ends(refinement), reference).size > kAccurate) continue;
    return fmt::format("Set {}.integrator.steps = {}, which brings the error below {:g}%", table,
                       refinement * flow.integrator().steps, 100 * kAccurate);
  }
  return fmt::format(
      "{} steps are still too few. {}, or look for an equation that jumps or leaves its domain",
      kRefinement / 2 * flow.integrator().steps,
      flow.integrator().method == Integrator::Method::kRk4
          ? fmt::format("For stiff equations set {}.integrator.method = \"radau\"", table)
          : fmt::format("Raise {}.integrator.steps further", table));
}

void check_integrator(const Subject& subject, const Sample& sample, bool plant, CheckResult& result) {
  Flow flow(subject, sample, plant);
  if (flow.integrator().method == Integrator::Method::kDiscrete) return;
  const Matrix reference = flow.ends(kRefinement);
  const WorstError error = worst_error(flow.starts(), flow.ends(1), reference);
  const std::string_view owner = plant ? "the plant's" : "the MPC's";
  if (error.size <= kAccurate) {
    result.passed.push_back(
        fmt::format("{} integrator is off by at most {:.2g}% of a step's change", owner, 100 * error.size));
    return;
  }
  const std::string& name = flow.name(error.equation);
  result.findings.push_back({plant || error.size > kTolerableInModel ? Severity::kWarning : Severity::kNote,
                             "integrator",
                             std::isfinite(error.size)
                                 ? fmt::format("{} integrator is off by {:.3g}% of a step's change in {}",
                                               owner, 100 * error.size, name)
                                 : fmt::format("{} integrator gives no finite value of {}", owner, name),
                             find_remedy(flow, reference, plant ? "plant" : "mpc"),
                             {name}});
}

}  // namespace

void check_integrators(const Subject& subject, const Sample& sample, CheckResult& result) {
  check_integrator(subject, sample, /*plant=*/true, result);
  if (subject.model().mpc) check_integrator(subject, sample, /*plant=*/false, result);
}

}  // namespace gnmpc::checks
