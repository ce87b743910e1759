#pragma once

#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "gnmpc/expression.hpp"
#include "gnmpc/problem.hpp"
#include "gnmpc/settings.hpp"

namespace gnmpc {

// A number, a vector or a matrix. As a bound, one number holds for every element.
struct Values {
  Values(double number) : elements{number} {}
  Values(std::initializer_list<double> vector) : Values(std::vector<double>(vector)) {}
  Values(const std::vector<double>& vector) : elements(vector), shape{vector.size()} {}
  Values(const Matrix& matrix) : elements(matrix.values), shape{matrix.rows, matrix.columns} {}

  std::vector<double> elements;  // row by row
  std::vector<std::size_t> shape;
};

struct StateOptions {
  // Unset: a scalar.
  std::optional<int> size = {};
  Values min = -std::numeric_limits<double>::infinity();
  Values max = std::numeric_limits<double>::infinity();
  // Makes the bounds soft, at this weight times the violation.
  std::optional<double> penalty = {};
  std::string unit = {};
};

struct InputOptions {
  // Unset: a scalar.
  std::optional<int> size = {};
  Values min = -std::numeric_limits<double>::infinity();
  Values max = std::numeric_limits<double>::infinity();
  std::string unit = {};
};

struct ParameterOptions {
  Values min = -std::numeric_limits<double>::infinity();
  Values max = std::numeric_limits<double>::infinity();
};

struct IntegratorOptions {
  std::string method = "radau";  // or "rk4"
  int stages = 2;                // of Radau IIA, 1 to 5
  int steps = 2;                 // per sample time
};

struct MpcOptions {
  int horizon = 0;
  Expression stage_cost;
  Expression terminal_cost = 0;
  // Whether the state bounds hold at the last node too.
  bool terminal_bounds = true;
  IntegratorOptions integrator = {};
  // Of one solve; 0 leaves the default.
  int max_iterations = 0;
  // The lengths of the blocks of stages that share an input; the last lasts to the end. So {1, 1, 1} is a
  // control horizon of three. Empty leaves every stage free.
  std::vector<int> moves = {};
  // Whether the state bounds hold at the collocation points too.
  bool bounds_between_samples = false;
  // A solve ends when the action is this near its optimum, as a share of each input's range or typical size.
  // 0 gives full accuracy.
  double tolerance = 0;
};

struct AlgebraicOptions {
  // Unset: a scalar.
  std::optional<int> size = {};
  // Where the solution is sought.
  Values min = -std::numeric_limits<double>::infinity();
  Values max = std::numeric_limits<double>::infinity();
  std::optional<Expression> guess = {};
};

// Formulas of the parameters, in the place of a state's own numbers.
struct BoundOptions {
  std::optional<Expression> min = {};
  std::optional<Expression> max = {};
  std::optional<Expression> penalty = {};
};

struct ObserverOptions {
  std::string method = "kalman";  // or "gain"
  // "inputs" or "outputs" adds a disturbance per measurement there.
  std::string offset_free = "none";
};

// What is left unset has its default.
struct EstimateOptions {
  std::optional<Expression> initial = {};
  std::optional<Expression> initial_std = {};
  std::optional<Expression> process_std = {};
  // The state's rows, with a column per measurement.
  std::optional<Expression> gain = {};
};

struct LimitOptions {
  std::optional<Expression> min = {};
  std::optional<Expression> max = {};
};

// Builds a problem in code. Each method stands for a key of the problem file, and means what that key means.
// Giving a name or a key twice throws InputError at once; `build` finds every other mistake.
class ProblemBuilder {
 public:
  // `name` stands for the file in messages and run folders.
  explicit ProblemBuilder(std::string name = "problem.toml");
  ~ProblemBuilder();
  ProblemBuilder(ProblemBuilder&&) noexcept;
  ProblemBuilder& operator=(ProblemBuilder&&) noexcept;
  ProblemBuilder(const ProblemBuilder&) = delete;
  ProblemBuilder& operator=(const ProblemBuilder&) = delete;

  // States, inputs and parameters take their places in the problem's vectors in the order of these calls.
  Expression state(const std::string& name, const StateOptions& options = {});
  // A state that only the plant has.
  Expression hidden_state(const std::string& name, const StateOptions& options = {});
  // A state that only the controller has, such as a disturbance.
  Expression controller_state(const std::string& name, const StateOptions& options = {});
  Expression input(const std::string& name, const InputOptions& options = {});
  // What training changes. The plant and the reward cannot depend on it.
  Expression parameter(const std::string& name, const Values& start, const ParameterOptions& options = {});
  // Numbers that can change without recompiling the kernel, also by the setting "define.NAME=…".
  Expression constant(const std::string& name, const Values& value);
  // Known ahead over the horizon: a formula of time(), or a row per step with the last row held.
  Expression signal(const std::string& name, const Expression& formula);
  Expression signal_table(const std::string& name, const Values& rows);
  // Drawn in the plant. The controller sees `nominal`, and without one cannot use the name.
  Expression per_episode(const std::string& name, const Distribution& draw,
                         const std::optional<Values>& nominal = {});
  Expression per_step(const std::string& name, const Distribution& draw,
                      const std::optional<Values>& nominal = {});
  // A variable that an equation fixes. Give it a `rule`, or one for each side that reads it.
  Expression algebraic(const std::string& name, const AlgebraicOptions& options = {});
  // `equation` is a == b.
  void rule(const Expression& variable, const Expression& equation);
  void plant_rule(const Expression& variable, const Expression& equation);
  void mpc_rule(const Expression& variable, const Expression& equation);
  // The time in the episode, and the index within the horizon.
  static Expression time();
  static Expression stage();

  void sample_time(double length);
  // "s", "min", "h" or "d".
  void time_unit(const std::string& unit);
  // A state's rate or next value: for both sides, or in place of that for one. `state` is a whole state.
  void ode(const Expression& state, const Expression& rate);
  void plant_ode(const Expression& state, const Expression& rate);
  void mpc_ode(const Expression& state, const Expression& rate);
  void next(const Expression& state, const Expression& value);
  void plant_next(const Expression& state, const Expression& value);
  void mpc_next(const Expression& state, const Expression& value);

  void reward(const Expression& value);
  // An episode ends once the condition holds after a step, and that step also earns the final reward.
  void end_when(const Expression& condition);
  void final_reward(const Expression& value);
  // time() at step 0. A draw is rounded down to a multiple of `every`, unless that is 0.
  void start_time(double time);
  void start_time(const Distribution& draw, double every = 0);
  void plant_integrator(const IntegratorOptions& options);
  // `state` may be prev(input). The default is uniform within the bounds.
  void initial(const Expression& state, const Expression& value);
  void initial(const Expression& state, const Distribution& draw);
  void noise(const Expression& state, const Distribution& draw);
  // Of a measurement, or without any of a state.
  void sensor_noise(const Expression& state, const Distribution& draw);

  // What a sensor reports. The result stands for it in the calls that take a measurement, but not in
  // formulas.
  Expression measurement(const std::string& name, const Expression& formula);
  void plant_measurement(const Expression& measurement, const Expression& formula);
  void mpc_measurement(const Expression& measurement, const Expression& formula);
  void observer(const ObserverOptions& options);
  // The observer's entries for a whole state, and for a measurement.
  void estimate(const Expression& state, const EstimateOptions& options);
  void sensor_std(const Expression& measurement, const Expression& deviation);
  // The vector of disturbances that `offset_free` adds.
  static Expression disturbance_estimate();

  void mpc(const MpcOptions& options);
  // `rule` is a <= b, a >= b or a == b. A penalty makes it soft.
  void constraint(const std::string& name, const Expression& rule, std::optional<double> penalty = {});
  void terminal_constraint(const std::string& name, const Expression& rule,
                           std::optional<double> penalty = {});
  // The same, with a penalty that is a formula of the parameters.
  void soft_constraint(const std::string& name, const Expression& rule, const Expression& penalty);
  void soft_terminal_constraint(const std::string& name, const Expression& rule, const Expression& penalty);
  void mpc_bounds(const Expression& state, const BoundOptions& options);
  // In place of `mpc`: an explicit formula for each input.
  void policy(const Expression& input, const Expression& action);

  // [requirements]: the rule may fail in at most that share of the steps, or of the episodes.
  void require_in_steps(const std::string& name, const Expression& rule, double share);
  void require_in_episodes(const std::string& name, const Expression& rule, double share);
  // The mean over the steps must keep to a `min` or a `max`.
  void require_mean(const std::string& name, const Expression& value, const LimitOptions& limit);

  void training(const TrainingSettings& settings);

  // These change only the report. The result of report_plot() stands for it in the next two, but not in
  // formulas.
  Expression report_plot(const std::string& name, const Expression& value, const std::string& unit = {});
  // `quantity` is a whole state, input or plot.
  void report_set_point(const Expression& quantity, const Expression& value);
  void report_limits(const Expression& quantity, const LimitOptions& options);
  // A part of the reward, to be summed over each episode.
  void report_total(const std::string& name, const Expression& value, const std::string& unit = {});

  // The problem file that `build` reads. Its messages quote lines of this text.
  [[nodiscard]] std::string to_toml() const;
  [[nodiscard]] Problem build() const;

 private:
  struct Contents;
  std::unique_ptr<Contents> contents_;
};

}  // namespace gnmpc
