#pragma once

#include <cstddef>

// All that passes between the host and a compiled kernel. Plain C data: arrays of doubles whose last
// index is the lane, aligned to 64 bytes. Arrays marked "shared" have no lane index.
namespace gnmpc::kernel {

enum Status : int {
  kSolved,
  kInfeasible,
  kIterationLimit,
  kLineSearchFailed,
  kNotANumber,
  kUnbounded,
  kNotAMinimum,
  kNoDerivative,  // the action is right
  kInaccurate,    // rounding leaves the action uncertain
  kObserverFailed,
};

// Why a part of the observer's step was left out.
enum ObserverFault : int {
  kNoObserverFault,
  kNoPrediction,       // the model has no value or no slope at the estimate
  kNoExpectedReading,  // nor has a measurement at the prediction
  kIgnoredReading,     // the Kalman filter is certain, and so is a sensor that disagrees with it
  kDiverged,           // the correction or the covariance is not finite
};

// In adaptive_call.hpp.
struct AdaptiveCall;
enum PlantFault : int;

// The problem's numbers. w is the controller's states, then its inputs.
struct Setup {
  int horizon;
  double sample_time;
  const double* constants;
  const double* stage_constants;  // [node][constant]
  const double* spread;       // shared: how much each w is known to vary between and within episodes, or 0
  const double* range;        // shared: the distance between each w's bounds; infinite without both
  const double* input_min;    // shared
  const double* input_max;    // shared
  const double* plant_scale;  // shared: a typical size of each of the plant's states
  int max_iterations;         // of one solve, over all its attempts
  PlantFault (*integrate_adaptively)(const AdaptiveCall&) = nullptr;
  const double* tables = nullptr;  // shared
  double tolerance = 0;            // of the action, in units; 0 for full accuracy
  unsigned revision = 0;           // changes with the constants
  bool (*is_interrupted)() = nullptr;
};

// What a solve reports beside its action.
enum Outcome : int {
  kStatus,
  kIterations,
  // Of an infeasible problem: a row of the stage, or of the last node counted after them. Of the observer:
  // its fault. Of another failure: the kink that the plan lies on, or -1.
  kCulprit,
  kSaturated,  // 1 if every input is at a bound
  kOutcomeSize,
};

struct SolveCall {
  int lanes;   // how many are in use
  int warm;    // start from the solution that the workspace holds
  int polish;  // linearise once more at the solution; needed with more than one lane
  int sensitivities;
  const double* state;
  const double* time;
  const double* const* signals;  // per lane, shared: [node][signal]

  double* action;
  double* outcome;
  double* cost;
  double* kkt_residual;  // with `polish`
  double* plan;          // [node][w]; if null, the cost is left out too
  double* d_state;       // [input][state]
  double* d_parameters;
  double* d2_state;  // [input][state][state]; lower triangles
  double* d2_parameters;

  // Above 0, a solve that has taken this many iterations pauses, and the next warm call goes on with it.
  int iteration_limit;
};

// Of a planner's kernel. A gradient is by the state and then the parameters.
struct PlanCall {
  SolveCall solve;  // with `polish` and a plan; the memory takes the place of `warm`
  // In place of a solve: the gradient of the memory's plan, weighted by what `solve.plan` holds.
  int pulls_back;
  double* memory;    // [Entries::memory_size]: a solution to start from, or zeros; then the new one
  double* gradient;  // of the value, with `sensitivities`
  // Where the first action is given, by the stage's last rows: the share of a force on it that other hard
  // rows take. Otherwise null.
  double* resistance;
};

// The derivatives of a term in each step, in place of the reward's.
struct StepTerms {
  int size;
  const int* variables;  // shared: rising places in the plant's state and the inputs
  const double* values;  // [step]: the gradient by those, then the Hessian's lower triangle
};

// The plant's state is its integrated states (shared, then hidden), then prev(u).
struct RolloutCall {
  int lanes;
  int steps;
  int derivatives;  // as gnmpc::Derivatives
  int exact_curvature;
  double discount;
  double damping;
  const double* signals;       // no lanes: [step][signal], to the end of the last horizon
  const double* draws;         // [step][draw]
  const double* noise;         // [step][integrated state]
  const double* sensor_noise;  // [step][measurement], or without any [step][shared state]

  double* states;    // [step][state]; the host fills step 0
  double* actions;   // [step][input]
  double* rewards;   // [step]
  double* outcomes;  // [step][Outcome]
  double* gradient;
  double* gauss_newton;  // [parameter][parameter]; lower triangle
  double* newton_term;

  // For episodes that ran elsewhere: the host gives this, and fills all states and actions, `lengths` and
  // `ended`. Only the backward pass runs. Otherwise it is null.
  double* sensitivities;  // [step]: π_s [input][state], then π_θ [input][parameter]; 0 after the episode
  double* lengths;        // each episode's steps
  double* ended;          // 1 where `end_when` held after the last of them

  double* plant_fault;  // the PlantFault of each episode's last step; may be null
  int failure_limit;    // an episode is abandoned at this many failed solves; 0: never

  // With an observer.
  const double* first_input;  // shared: before step 0, of the inputs that have no prev(u)
  double* readings;           // [step][measurement]
  double* estimates;          // [step][controller's state]

  const double* start_times;  // time() at step 0; null for 0
  std::size_t signal_stride;  // from one lane's signals to the next's; 0 if they share them

  // For a log.
  const double* left_out;  // [step]: 1 where the steps before are not to look ahead; may be null
  double even_weight;      // of every step in the sums; 0 for the discount's

  // To differentiate the sum of these over the episodes of the last call. Only the backward pass runs, on
  // what that call left in the workspace, and it gives no M₁. Otherwise null.
  const StepTerms* terms;

  int reuses_factors;  // see interior_point/chord_step.hpp
};

// One step of the observer.
struct ObserveCall {
  int lanes;
  int first;
  const double* time;
  const double* signals;
  const double* applied;   // [input]: since the step before
  const double* readings;  // NaN where one is missing

  double* state;         // the controller's
  double* fault;         // an ObserverFault
  double* transition;    // A, from the step before
  double* slopes;        // C
  double* gain;          // K
  double* innovation;    // e = y - h(x̂⁻)
  double* surprise;      // eᵀ (C P Cᵀ + R)⁻¹ e, of a Kalman filter
  double* d_parameters;  // [estimated state][parameter]; null at every step, or at none
};

// One sample time of the plant or the MPC's model, taken in `pieces` calls of its integrator.
struct IntegrateCall {
  int lanes;
  int of_model;
  int pieces;
  const double* w;  // that side's states, then the inputs
  const double* time;
  const double* signals;
  const double* draws;
  double* next;  // the integrated states; some are NaN where the integrator fails
  // Of the plant in one piece: [integrated state][w], without the entries that are always 0. May be null.
  double* jacobian;
};

// A workspace is zeroed by the host before its first use, and serves one Setup::horizon.
struct Entries {
  std::size_t (*solve_bytes)(const Setup*);
  void (*solve)(const Setup*, const SolveCall*, void* workspace);
  std::size_t (*rollout_bytes)(const Setup*, const RolloutCall*);
  void (*rollout)(const Setup*, const RolloutCall*, void* workspace);
  // One step of the plant, in every lane: reads states[0] and actions[0], writes states[1] and rewards[0].
  std::size_t plant_bytes;
  void (*plant_step)(const Setup*, const RolloutCall*, const double* times, const double* const* signals,
                     void* workspace);
  std::size_t integrate_bytes;
  void (*integrate)(const Setup*, const IntegrateCall*, void* workspace);
  // Of a controller with an observer.
  std::size_t observe_bytes;
  void (*observe)(const Setup*, const ObserveCall*, void* workspace);
  // A planner's kernel has only these and solve_bytes.
  std::size_t (*memory_size)(const Setup*);
  void (*plan)(const Setup*, const PlanCall*, void* workspace);
};

}  // namespace gnmpc::kernel
