#include "check/integrator_error.hpp"

#include <fmt/core.h>

#include <cmath>
#include <optional>
#include <utility>

#include "check/refined_flow.hpp"
#include "problem/limits.hpp"

namespace gnmpc::checks {
namespace {

using problem::Integrator;

// The reference has at least this many times the steps, and more until doubling them changes little.
constexpr int kLeastRefinement = 16;
constexpr int kMostRefinement = 4096;
// Up to this factor more steps are the simplest remedy; beyond it another method may be far cheaper.
constexpr int kCheapRefinement = 8;
// Errors are measured against the state's change over a step, since they add up as the changes do.
constexpr double kAccurate = 0.01;
// Training can make up for a model that is a little off, but not for a plant that is.
constexpr double kTolerableInModel = 0.1;
// A change this small beside the state's value, or beside the other states' changes, is none.
constexpr double kNoChange = 1e-6;
constexpr double kRounding = 1e-12;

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

// Judges one side's integrator. It names a remedy only after it has seen it work.
class IntegratorJudge {
 public:
  IntegratorJudge(const Subject& subject, const Sample& sample, bool plant)
      : subject_(subject),
        sample_(sample),
        plant_(plant),
        flow_(subject.kernel, subject.parameters, sample, plant),
        starts_(flow_.starts()) {}

  void judge(CheckResult& result) {
    if (flow_.integrator().method == Integrator::Method::kDiscrete) return;
    const bool settled = find_reference();
    const Matrix ends = flow_.ends(1);
    const WorstError error = worst_error(starts_, ends, reference_);
    const std::string_view owner = plant_                 ? "the plant's"
                                   : subject_.model().mpc ? "the MPC's"
                                                          : "the observer's";
    if (error.size <= kAccurate) {
      result.passed.push_back(
          fmt::format("{} integrator is off by at most {:.2g}% of a step's change", owner, 100 * error.size));
      return;
    }
    const std::string& name = flow_.name(error.equation);
    const bool has_value = std::isfinite(worst_error(starts_, ends, starts_).size);
    result.findings.push_back(
        {plant_ || error.size > kTolerableInModel ? Severity::kWarning : Severity::kNote,
         "integrator",
         std::isfinite(error.size) ? fmt::format("{} integrator is off by {:.3g}% of a step's change in {}",
                                                 owner, 100 * error.size, name)
                                   : fmt::format("{} integrator gives no finite value of {}{}", owner, name,
                                                 has_value ? " once its steps are short" : ""),
         find_remedy(settled),
         {name}});
  }

 private:
  // False if the results do not settle.
  bool find_reference() {
    reference_ = flow_.ends(kLeastRefinement);
    for (int refinement = 2 * kLeastRefinement; refinement <= kMostRefinement; refinement *= 2) {
      const Matrix coarser = std::exchange(reference_, flow_.ends(refinement));
      if (worst_error(starts_, coarser, reference_).size <= kAccurate / 10) return true;
    }
    return false;
  }

  // The fewest steps, in doublings, that are accurate and that a file may ask for.
  [[nodiscard]] std::optional<int> steps_needed(const RefinedFlow& flow) const {
    const int steps = flow.integrator().steps;
    for (int refinement = 1; refinement * steps <= problem::kMaxIntegratorSteps; refinement *= 2) {
      if (worst_error(starts_, flow.ends(refinement), reference_).size <= kAccurate)
        return refinement * steps;
    }
    return std::nullopt;
  }

  [[nodiscard]] std::string setting(std::string_view key, const auto& value) const {
    return fmt::format("{}.integrator.{} = {}", plant_ ? "plant" : "mpc", key, value);
  }

  // The same problem with Radau for RK4, or more stages for one. It takes another kernel: the one that the
  // user needs next.
  [[nodiscard]] runtime::Kernel with_better_method() const {
    auto model = std::make_shared<problem::Model>(subject_.model());
    Integrator& integrator = (plant_ ? model->plant.dynamics : *model->controller_dynamics()).integrator;
    if (integrator.method == Integrator::Method::kRadau) integrator.stages = Integrator().stages;
    integrator.method = Integrator::Method::kRadau;
    return {std::move(model), {.lanes = subject_.kernel.lanes()}};
  }

  // Empty unless that method needs far fewer steps.
  [[nodiscard]] std::string change_method(std::optional<int> own_steps) const {
    const runtime::Kernel kernel = with_better_method();
    const std::optional<int> steps = steps_needed({kernel, subject_.parameters, sample_, plant_});
    if (!steps || (own_steps && *steps >= *own_steps)) return "";
    const std::string change =
        flow_.integrator().method == Integrator::Method::kRk4
            ? "The equations are too stiff for RK4: set " + setting("method", "\"radau\"")
            : "The cause is stages = 1, which is only of first order: set " +
                  setting("stages", Integrator().stages);
    return *steps == flow_.integrator().steps ? change : change + " and " + setting("steps", *steps);
  }

  [[nodiscard]] std::string find_remedy(bool settled) const {
    const Integrator& own = flow_.integrator();
    const std::optional<int> steps = settled ? steps_needed(flow_) : std::nullopt;
    const bool suspect_method = own.method == Integrator::Method::kRk4
                                    ? !steps || *steps > kCheapRefinement * own.steps
                                    : own.stages == 1;
    std::string remedy = suspect_method ? change_method(steps) : "";
    if (remedy.empty() && steps) remedy = "Set " + setting("steps", *steps);
    if (!remedy.empty())
      return fmt::format("{}, which brings the error below {:g}%", remedy, 100 * kAccurate);
    return fmt::format("No number of steps up to {} mends it. Look for an equation that {}",
                       problem::kMaxIntegratorSteps,
                       plant_ ? "blows up or leaves its domain" : "jumps, blows up or leaves its domain");
  }

  const Subject& subject_;
  const Sample& sample_;
  bool plant_;
  RefinedFlow flow_;
  Matrix starts_;
  Matrix reference_;
};

}  // namespace

void check_integrators(const Subject& subject, const Sample& sample, CheckResult& result) {
  IntegratorJudge(subject, sample, /*plant=*/true).judge(result);
  if (subject.model().controller_dynamics() != nullptr)
    IntegratorJudge(subject, sample, /*plant=*/false).judge(result);
}

}  // namespace gnmpc::checks
