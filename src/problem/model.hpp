#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "expression/derivatives.hpp"
#include "gnmpc/requirements.hpp"
#include "gnmpc/settings.hpp"
#include "problem/limits.hpp"

// A problem with every name resolved and every vector taken apart into scalars.
namespace gnmpc::problem {

using expression::Id;
using expression::kNoNode;

// The groups of the graph's variables.
enum Group : int {
  kState,      // Model::states
  kInput,      // Model::inputs
  kParameter,  // Model::parameters
  kData,       // Model::data
  kSignal,     // Model::signals
  kDraw,       // Plant::draws
  kRandom,     // Plant::random_sources
  kTime,       // index 0: time()
  kStage,      // index 0: stage()
  kGroupCount,
};

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// One element of a state or an input.
struct Quantity {
  std::string name;  // "x", "x[0]", "prev(u)", "prev(u[0])" or "delay(u, 2)"
  std::string unit;
  double min = -kInfinity;
  double max = kInfinity;
};

struct Parameter {
  std::string name;  // "theta", "theta[0]" or "P[0, 1]"
  double value = 0;
  double min = -kInfinity;
  double max = kInfinity;
};

// A name in [parameters]: consecutive entries of Model::parameters.
struct ParameterBlock {
  std::string name;
  std::vector<int> shape;  // empty for a scalar
};

// One element of a name in [fit].
struct FittedNumber {
  std::string name;
  Id datum;  // its kData variable
  double guess, min, max;
};

struct Signal {
  // A run of missing values in its file.
  struct Gap {
    double position;  // in steps
    std::uint32_t line;
  };

  std::string name;
  Id expression = kNoNode;   // of kTime and kData, or else
  std::vector<double> rows;  // one per step, the last held; NaN where one is missing
  std::string source;        // of the rows, for messages
  std::vector<Gap> gaps;
  double row_spacing = 0;  // by the file's times, if it has some that were not used

  // For a step that needs only a likely value: the last row up to it that is not missing, or else the first.
  [[nodiscard]] double value_near(std::size_t step) const {
    for (std::size_t row = std::min(step + 1, rows.size()); row-- > 0;) {
      if (!std::isnan(rows[row])) return rows[row];
    }
    const auto found = std::ranges::find_if(rows, [](double value) { return !std::isnan(value); });
    return found != rows.end() ? *found : 0;
  }
};

struct Integrator {
  enum class Method { kDiscrete, kRk4, kRadau };
  Method method = Method::kRadau;
  int stages = 2;  // of Radau IIA: 1 to 5
  int steps = 2;
};

struct Dynamics {
  Integrator integrator;  // kDiscrete: the equations give next values, not rates
  // One per state, prev(u) aside: the shared states, then that side's own.
  std::vector<Id> equations;
  // Empty, unless it has equations of both kinds: then which are next values.
  std::vector<bool> held;

  [[nodiscard]] bool is_rate(std::size_t state) const {
    return integrator.method != Integrator::Method::kDiscrete && (state >= held.size() || !held[state]);
  }
};

// What a soft limit costs per unit of violation: a number, times a formula of the parameters if it has one.
struct Penalty {
  double number = 1;
  Id factor = kNoNode;
};

// residual <= 0, or residual == 0.
struct Constraint {
  std::string name;  // "grip" or "grip[1]"
  Id residual = kNoNode;
  bool equality = false;
  std::optional<Penalty> penalty;
};

// Where the MPC's bounds on a state are not the numbers of its Quantity.
struct BoundFormulas {
  Id min = kNoNode;
  Id max = kNoNode;
  std::optional<Penalty> penalty;  // this is all that the MPC reads of one
};

// Reads the controller's states, kInput, kParameter, kData, kSignal, kTime and kStage; the terminal
// cost and constraints read no kInput. Bounds that are numbers are in Model::states and Model::inputs.
struct Mpc {
  int horizon = 0;
  int max_iterations = 0;  // of one solve
  // Of the action, as a share of each input's size. 0 asks for full accuracy, and none leaves `auto` its
  // choice.
  std::optional<double> tolerance;
  Dynamics dynamics;
  Id stage_cost = kNoNode;
  Id terminal_cost = kNoNode;
  bool terminal_bounds = true;
  bool bounds_between_samples = false;
  std::vector<BoundFormulas> bounds;  // per modelled state
  Id holds_input = kNoNode;           // of kStage: 1 where the input must be that of the stage before
  std::vector<Constraint> constraints;
  std::vector<Constraint> terminal_constraints;

  // Set by runtime::planning_model(), never by a file.
  bool is_for_planner = false;
  int given_stages = 0;  // so many apply the action that the last parameters give
};

// One element of a name in [measurements].
struct Measurement {
  std::string name;
  std::string column;  // in trajectories and logs: the name, or "measured(name)" if another column has that
  std::string unit;    // that of the state, if it is just a state
};

// Estimates the controller's states, prev(u) aside. Its tuning reads only kParameter and kData.
struct Observer {
  enum class Method { kKalman, kGain };
  Method method = Method::kKalman;
  Dynamics dynamics;             // beside a policy; otherwise it uses the MPC's
  std::vector<Id> measurements;  // as the controller believes them; they read what a policy may

  std::vector<Id> initial;
  // Of the Kalman filter. The matrices have both their triangles.
  std::vector<expression::Element> initial_covariance;
  std::vector<expression::Element> process_covariance;
  std::vector<Id> sensor_variance;
  // Of the other method: a row per state and a column per measurement.
  std::vector<expression::Element> gain;

  // How much each estimated state and each measurement tends to vary.
  std::vector<Id> state_sizes;
  std::vector<Id> measurement_sizes;
  // What each input is taken to have been before step 0, unless the caller knows.
  std::vector<double> first_input;
};

// One independent random number: uniform on (0, 1), or standard normal.
struct RandomSource {
  // Unique, and made from the target's name alone, so that other edits to the file keep its draws.
  std::string key;
  bool normal = false;
};

// One element of a name in [plant.per_episode] or [plant.per_step].
struct Draw {
  std::string name;
  bool per_step = false;
  Id value = kNoNode;
};

// The equations and the reward read kState, kInput, kData, kSignal, kDraw and kTime.
// Draws, initial values and noise read kRandom, kData, kSignal, kTime and earlier draws, never a state.
struct Plant {
  Dynamics dynamics;
  Id reward = kNoNode;  // kNoNode if the file has none: `solve` works without
  // Of the state after a step: the episode ends where the first is not 0, and that step also earns the
  // second. Both are kNoNode if the file has no `end_when`.
  Id end_when = kNoNode;
  Id final_reward = kNoNode;
  std::vector<Draw> draws;       // each after those that it reads; per episode first
  std::vector<Id> initial;       // per entry of Model::states; kNoNode with neither a value nor two bounds
  std::vector<Id> noise;         // per entry of Model::states; the constant 0 where there is none
  std::vector<Id> sensor_noise;  // per measurement, or without any per shared state; likewise
  std::vector<Id> measurements;  // they read what the reward may, kInput aside
  std::vector<RandomSource> random_sources;
  // time() at step 0, of kRandom and kData; kNoNode if the file has none. It is rounded down to a multiple of
  // `start_every`, unless that is 0.
  Id start_time = kNoNode;
  double start_every = 0;
  bool black_box = false;  // training may run it, but not differentiate it

  [[nodiscard]] double rounded_start(double time) const {
    return start_every > 0 ? start_every * std::floor(time / start_every + 1e-9) : time;
  }
};

// A rule's margin where a condition that no controller can change has settled it, as in "time() < 5 or x <=
// 1".
constexpr double kFarMargin = 1e300;

struct Requirement : gnmpc::Requirement {
  // It reads what the reward may. A rule is broken where this is above 0. For a mean it is the expression,
  // negated if the limit is a minimum.
  Id margin = kNoNode;
};

// A name that the file declares and nothing reads.
struct UnusedName {
  std::string name;
  std::string table;  // "define", "parameters", "signals", ...
  std::string place;  // "file:line:column"
};

// A formula that has a kink, a jump or a root, and so may have to be named in a message.
struct Formula {
  Id first, end;      // the nodes that it added to the graph
  std::string label;  // "[ode] level"
  std::string place;  // "file:line:column"
  std::string text;
};

// Algebraic rules that one side solves together.
struct SolvedRules {
  std::string description;  // "the rule of 'pH' (file:line:column)"
  std::vector<Id> values;
};

struct FileWarning {
  std::string check;  // the one of `gnmpc check` that shows it
  std::string text;   // its last sentence is the advice

  bool operator==(const FileWarning&) const = default;
};

struct LogTable;
struct ReportTable;

struct Model {
  std::string name;  // the file's name, for messages
  expression::Graph graph;
  double sample_time = 1;
  double start_time = 0;  // Plant::start_time, unless that is drawn
  bool draws_start_time = false;

  // The shared states, the controller's own, prev(u), then the plant's hidden states. The controller has the
  // first three kinds, and the plant all but the second.
  std::vector<Quantity> states;
  int shared_states = 0;
  int own_states = 0;
  // Here prev(u) includes the older values that delay() needs, which come after all those of one step ago.
  std::vector<int> previous_inputs;  // for each prev(u) state, which input it remembers
  std::vector<int> delays;           // and from how many steps ago
  std::vector<Quantity> inputs;
  std::vector<Parameter> parameters;
  std::vector<ParameterBlock> parameter_blocks;
  // Plain numbers of [define], and the bounds that violation() reads. Their values never shape the graph.
  std::vector<double> data;
  std::vector<Signal> signals;

  Plant plant;
  std::vector<Requirement> requirements;
  std::optional<Mpc> mpc;
  std::vector<Id> policy;  // per input, in place of an MPC; reads what a terminal cost may, kStage aside
  std::vector<Measurement> measurements;  // a problem has some if it has an observer
  std::optional<Observer> observer;
  std::shared_ptr<const LogTable> log_table;
  std::shared_ptr<const ReportTable> report;
  std::vector<FittedNumber> fitted;
  std::vector<ParameterBlock> fitted_blocks;
  TrainingSettings training;
  std::vector<std::string> training_keys;  // those that the file sets
  std::vector<std::size_t> trained;        // the parameters that training may change, in order
  std::vector<UnusedName> unused_names;
  std::vector<std::string> notes;     // what was done to read the signals' files
  std::vector<FileWarning> warnings;  // about those files, and keys that do nothing
  std::vector<Formula> nonsmooth_formulas;
  std::vector<SolvedRules> rules;

  // Those for which the controller has equations.
  [[nodiscard]] int modelled_states() const { return shared_states + own_states; }
  [[nodiscard]] int controller_states() const {
    return modelled_states() + static_cast<int>(previous_inputs.size());
  }
  [[nodiscard]] double tolerance() const { return mpc ? mpc->tolerance.value_or(0) : 0; }
  [[nodiscard]] bool is_own_state(int state) const {
    return state >= shared_states && state < modelled_states();
  }
  // Of the prev(u) states, the one whose value that one takes in the next step. It must have a delay above 1.
  [[nodiscard]] std::size_t newer_input(std::size_t slot) const {
    if (delays[slot] > 2) return slot - 1;
    return static_cast<std::size_t>(std::ranges::find(previous_inputs, previous_inputs[slot]) -
                                    previous_inputs.begin());
  }
  // The row of the signals' tables that holds at this time. The margin is for times such as 0.3 / 0.1.
  [[nodiscard]] std::size_t row_at(double time) const {
    return static_cast<std::size_t>(time / sample_time + 1e-6);
  }
  [[nodiscard]] bool can_start_at(double time) const {
    return time >= 0 && time <= kMaxStartSteps * sample_time;
  }
  // A file that is only for `fit` needs none.
  [[nodiscard]] bool has_controller() const { return mpc || !policy.empty(); }
  // Null for a policy that has no observer.
  [[nodiscard]] const Dynamics* controller_dynamics() const {
    return mpc ? &mpc->dynamics : observer ? &observer->dynamics : nullptr;
  }
  [[nodiscard]] Dynamics* controller_dynamics() {
    return mpc ? &mpc->dynamics : observer ? &observer->dynamics : nullptr;
  }
};

}  // namespace gnmpc::problem
