#include "rollout/jumps.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "rollout/visits.hpp"

namespace gnmpc::rollout {
namespace {

using expression::Op;
using problem::Id;

// As many as `check` runs, so that the two agree.
constexpr std::int64_t kEpisodesForJumps = 32;
constexpr int kStepsForJumps = 1000;
// After 50 halvings the two sides differ by rounding alone. A continuous function then changes by 1e-15 of
// its range, and a square root by 3e-8.
constexpr int kHalvings = 50;
constexpr double kSmallestJump = 1e-6;
// A jump may vanish at one place, as that of `if(x > 0, y, 0)` does where y is 0.
constexpr std::size_t kPlacesTried = 8;

// Some formulas, and one of their comparisons.
struct Suspect {
  std::vector<Id> formulas;
  Id comparison;
  bool in_policy;
};

bool reads_any(const problem::Model& model, Id formula, const std::vector<bool>& states, bool inputs) {
  return std::ranges::any_of(model.graph.variables({&formula, 1}), [&](Id id) {
    const expression::Node& variable = model.graph[id];
    if (variable.group == problem::kState) return bool{states[static_cast<std::size_t>(variable.index)]};
    return inputs && (variable.group == problem::kInput || variable.group == problem::kParameter);
  });
}

std::size_t state_of_equation(const problem::Model& model, std::size_t equation) {
  return equation >= static_cast<std::size_t>(model.shared_states)
             ? equation + static_cast<std::size_t>(model.controller_states() - model.shared_states)
             : equation;
}

std::vector<bool> remembered_inputs(const problem::Model& model) {
  std::vector<bool> states(model.states.size());
  std::fill(states.begin() + model.modelled_states(), states.begin() + model.controller_states(), true);
  return states;
}

// A clock or the weather crosses its thresholds whatever the parameters are.
std::vector<bool> states_that_actions_reach(const problem::Model& model) {
  std::vector<bool> reached = remembered_inputs(model);
  const std::vector<Id>& equations = model.plant.dynamics.equations;
  for (bool grew = true; grew;) {
    grew = false;
    for (std::size_t i = 0; i < equations.size(); ++i) {
      const std::size_t state = state_of_equation(model, i);
      if (!reached[state] && reads_any(model, equations[i], reached, true)) reached[state] = grew = true;
    }
  }
  return reached;
}

std::vector<Suspect> find_suspects(const problem::Model& model) {
  std::vector<Suspect> suspects;
  std::vector<bool> reached;
  const problem::Dynamics& dynamics = model.plant.dynamics;
  std::vector<bool> moving(model.states.size());
  std::vector<Id> rates;
  std::vector<Id> next_values;
  for (std::size_t i = 0; i < dynamics.equations.size(); ++i) {
    moving[state_of_equation(model, i)] = dynamics.is_rate(i);
    (dynamics.is_rate(i) ? rates : next_values).push_back(dynamics.equations[i]);
  }
  const auto add = [&](std::vector<Id> formulas, bool in_policy, bool are_rates) {
    std::erase(formulas, problem::kNoNode);
    for (const Id id : model.graph.reachable(formulas)) {
      if (model.graph[id].op != Op::kLess && model.graph[id].op != Op::kLessEqual) continue;
      if (reached.empty()) reached = states_that_actions_reach(model);
      // Where a state crosses a switch of the rates, the time of that event is differentiated.
      if (reads_any(model, id, reached, true) && !(are_rates && reads_any(model, id, moving, false)))
        suspects.push_back({formulas, id, in_policy});
    }
  };
  const problem::Plant& plant = model.plant;
  add({plant.reward}, false, false);
  add({plant.end_when}, false, false);
  add({plant.final_reward}, false, false);
  add(rates, false, true);
  add(next_values, false, false);
  add(plant.measurements, false, false);
  add(model.policy, true, false);
  return suspects;
}

// A suspect along the straight line between two visits' states and actions, with the rest held at the
// first's.
class Crossing {
 public:
  Crossing(const problem::Model& model, std::span<const double> parameters, const Suspect& suspect)
      : model_(model), parameters_(parameters), suspect_(suspect), program_(model.graph, outputs()) {}

  [[nodiscard]] double gap_at(const Visit& visit) { return at(visit, visit, 0).back(); }

  // The line goes on for its own length before the first visit, so a jump just beyond the visits counts too.
  [[nodiscard]] bool jumps_between(const Visit& near, const Visit& far) {
    const std::vector<double> first = at(near, far, 0);
    const auto side = [](const std::vector<double>& values) { return values[values.size() - 2]; };
    for (double outer : {1.0, -1.0}) {
      const std::vector<double> last = at(near, far, outer);
      if (side(last) == side(first)) continue;
      double inner = 0;
      for (int halving = 0; halving < kHalvings; ++halving) {
        const double middle = 0.5 * (inner + outer);
        (side(at(near, far, middle)) == side(first) ? inner : outer) = middle;
      }
      const std::vector<double> before = at(near, far, inner);
      const std::vector<double> after = at(near, far, outer);
      for (std::size_t i = 0; i < suspect_.formulas.size(); ++i) {
        const double size = std::max({std::abs(first[i]), std::abs(last[i]), std::abs(before[i])});
        if (std::abs(after[i] - before[i]) > kSmallestJump * size) return true;
      }
    }
    return false;
  }

 private:
  [[nodiscard]] std::vector<Id> outputs() const {
    std::vector<Id> all = suspect_.formulas;
    const auto& operands = model_.graph[suspect_.comparison].operands;
    all.insert(all.end(), {suspect_.comparison, operands[0], operands[1]});
    return all;
  }

  // The formulas, the comparison, and the difference of its two sides.
  std::vector<double> at(const Visit& from, const Visit& to, double share) {
    const auto mix = [&](std::vector<double> Visit::*part) {
      std::vector<double> values = from.*part;
      for (std::size_t i = 0; i < values.size(); ++i) values[i] += share * ((to.*part)[i] - values[i]);
      return values;
    };
    const std::vector<double> state = mix(suspect_.in_policy ? &Visit::seen : &Visit::state);
    std::vector<double> action = mix(&Visit::action);
    for (std::size_t i = 0; i < action.size(); ++i)
      action[i] = std::clamp(action[i], model_.inputs[i].min, model_.inputs[i].max);
    const double time = from.time;
    std::array<std::span<const double>, problem::kGroupCount> variables;
    variables[problem::kState] = state;
    variables[problem::kInput] = action;
    variables[problem::kParameter] = parameters_;
    variables[problem::kData] = model_.data;
    variables[problem::kSignal] = from.signals;
    variables[problem::kDraw] = from.draws;
    variables[problem::kTime] = {&time, 1};
    const std::span<const double> found = program_.run(variables);
    std::vector<double> values(found.begin(), found.end() - 1);
    values.back() -= found.back();
    return values;
  }

  const problem::Model& model_;
  std::span<const double> parameters_;
  const Suspect& suspect_;
  expression::Program program_;
};

bool jumps_nearby(Crossing crossing, std::span<const Visit> visits) {
  std::vector<std::pair<double, const Visit*>> gaps;
  for (const Visit& visit : visits) {
    if (const double gap = crossing.gap_at(visit); std::isfinite(gap)) gaps.emplace_back(gap, &visit);
  }
  if (gaps.empty()) return false;
  const auto [lowest, highest] = std::ranges::minmax(gaps);
  std::ranges::stable_sort(gaps, {}, [](const auto& entry) { return std::abs(entry.first); });
  gaps.resize(std::min(gaps.size(), kPlacesTried));
  for (const auto& entry : gaps) {
    for (const Visit* far : {lowest.second, highest.second}) {
      if (crossing.jumps_between(*entry.second, *far)) return true;
    }
  }
  return false;
}

std::string jump_warning(const problem::Model& model, Id comparison) {
  std::string where = "the plant";
  for (const problem::Formula& formula : model.nonsmooth_formulas) {
    if (comparison >= formula.first && comparison < formula.end)
      where = fmt::format("{} ({})", formula.label, formula.place);
  }
  return fmt::format(
      "the gradient misses a jump at a comparison in {}. It leaves out how the parameters change how often "
      "the "
      "jump is taken, and may even have the wrong sign. Compare returns with `evaluate --parameter-sets`, "
      "and "
      "train with method = \"auto\"{}, which searches across jumps",
      where, model.training.search.value_or(!model.training.is_black_box()) ? "" : " and search = true");
}

}  // namespace

std::optional<std::string> find_missed_jump(const runtime::Kernel& kernel, std::span<const double> parameters,
                                            Request request) {
  if (parameters.empty() || find_suspects(kernel.model()).empty()) return std::nullopt;
  request.episodes.count = std::min(request.episodes.count, kEpisodesForJumps);
  request.episodes.steps = std::min(request.episodes.steps, kStepsForJumps);
  request.derivatives = Derivatives::kNone;
  request.trajectories = true;
  return find_missed_jump(kernel.model(), parameters, request.episodes,
                          run_closed_loop(kernel, parameters, request).trajectories);
}

std::optional<std::string> find_missed_jump(const problem::Model& model, std::span<const double> parameters,
                                            const Episodes& episodes, const Trajectories& trajectories) {
  const std::vector<Suspect> suspects = find_suspects(model);
  if (suspects.empty()) return std::nullopt;
  const std::vector<Visit> visits = visits_of(model, episodes, trajectories);
  for (const Suspect& suspect : suspects) {
    if (jumps_nearby(Crossing(model, parameters, suspect), visits))
      return jump_warning(model, suspect.comparison);
  }
  return std::nullopt;
}

}  // namespace gnmpc::rollout
