#include "training/requirements/from_log.hpp"

#include <algorithm>
#include <cmath>

#include "rollout/requirements/verdict.hpp"
#include "training/vectors.hpp"

namespace gnmpc::training::constrained {
namespace {

// The step goes no nearer to a limit than this many standard errors of the log, and uses only so much of the
// way there, since its gradient comes from a model.
constexpr double kErrorsOfRoom = 3;
constexpr double kShareOfRoom = 0.7;

bool holds(const Requirement& requirement, double value) {
  return requirement.is_minimum ? value >= requirement.limit : value <= requirement.limit;
}

}  // namespace

std::vector<double> predict_values(const Task& task, const Evaluation& batch, const std::vector<double>& ran,
                                   const std::vector<double>& point) {
  std::vector<double> values;
  for (std::size_t k = 0; const Linearised& local : linearise(task, batch)) {
    const Requirement& requirement = task.requirements[k];
    const rollout::RequirementSample& sample = (*batch.samples)[k++];
    const double shift = dot(local.gradient, difference(point, ran));
    if (requirement.is_share()) {
      const auto broken =
          std::ranges::count_if(sample.margins, [shift](double margin) { return margin + shift > 0; });
      values.push_back(static_cast<double>(broken) / static_cast<double>(sample.margins.size()));
    } else {
      values.push_back((requirement.is_minimum ? -1 : 1) *
                       (rollout::mean_per_unit(sample.amounts, sample.counts).value + shift));
    }
  }
  return values;
}

// Where mending one would break another, it asks for less and less of the mending, and in the end stays.
GuardedProposal guard_proposal(const Task& task, const Evaluation& batch, const std::vector<double>& ran,
                               const std::vector<double>& target, const std::vector<double>& metric,
                               double radius) {
  const std::vector<Linearised> requirements = linearise(task, batch);
  const std::vector<double> logged = predict_values(task, batch, ran, ran);
  const std::vector<double> wanted = difference(target, ran);
  double length = 0;
  for (std::size_t i = 0; i < ran.size(); ++i) length = std::hypot(length, wanted[i] * metric[i]);

  for (double share = 1; share > 1e-3; share /= 2) {
    std::vector<Linearised> aims = requirements;
    for (std::size_t k = 0; k < aims.size(); ++k) {
      const double excess = aims[k].value + kErrorsOfRoom * aims[k].standard_error;
      // One that holds too narrowly is moved back, or lucky logs would take it over its limit bit by bit.
      aims[k].value =
          (excess > 0 ? share : 1) * (holds(task.requirements[k], logged[k]) ? kShareOfRoom : 1) * excess;
    }
    StepProblem problem = correction_problem(aims, std::vector<double>(aims.size()), batch.gauss_newton,
                                             metric, room_for_step(task, ran));
    problem.curvature = constrained_step(problem, radius).curvature;
    for (std::size_t i = 0; i < ran.size(); ++i)
      problem.gradient[i] = -dot(row_of(problem.curvature, i), wanted);
    const ConstrainedStep step = constrained_step(problem, std::max(radius, length));

    GuardedProposal proposal{step_within(task.parameters, ran, step.step)};
    const std::vector<double> predicted = predict_values(task, batch, ran, proposal.point);
    bool is_safe = true;
    for (std::size_t k = 0; k < aims.size(); ++k) {
      const bool held = holds(task.requirements[k], logged[k]);
      is_safe = is_safe && (!held || (!step.unmet[k] && holds(task.requirements[k], predicted[k])));
      proposal.mends = proposal.mends ||
                       (aims[k].value > 0 && step.shifts[k] < -1e-3 * yardstick_of(requirements[k], metric));
    }
    if (is_safe) return proposal;
  }
  return {ran};
}

}  // namespace gnmpc::training::constrained
