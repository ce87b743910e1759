#pragma once

#include <cstdint>

#include "kernel/closed_loop/explicit_policy.hpp"
#include "kernel/closed_loop/mpc_controller.hpp"
#include "kernel/closed_loop/single_solve.hpp"
#include "kernel/integrators/discrete.hpp"
#include "kernel/integrators/radau.hpp"
#include "kernel/integrators/rk4.hpp"
#include "kernel/observer/observer.hpp"

// An exported controller: the solver at width 1, with all that it keeps in the caller's memory. Its
// numbers N have
//
//   kHorizon, kSampleTime, kStartTime, kLatestStart, kConstants, kParameters[] (the trained ones)
//   kSpread[], kRange[], kInputMin[], kInputMax[], kMaxIterations, kTables[], kTolerance   as in Setup
//   constants(parameters, out), stage_constants(parameters, stage, out), signals(start_time, step, out)
//   kFirstInput[]                                       with an observer: what was applied before step 0
namespace gnmpc::kernel {

// Beside those of Status.
constexpr int kBadArgument = -1;

template <class Controller, class N>
class Deployed {
 public:
  static std::size_t size() {
    Arena arena;
    const SingleSolve<Controller> counted(arena, Setup{.horizon = N::kHorizon});
    return alignof(Deployed) - 1 + sizeof(Deployed) + arena.used();
  }

  // The memory may have any alignment.
  static Deployed& in(void* memory) {
    const std::size_t gap = -reinterpret_cast<std::uintptr_t>(memory) % alignof(Deployed);
    return *reinterpret_cast<Deployed*>(static_cast<char*>(memory) + gap);
  }

  static void reset(void* memory) {
    __builtin_memset(memory, 0, size());
    in(memory).fill_tables(N::kParameters);
    in(memory).start_time_ = N::kStartTime;
    in(memory).restart();
  }

  void restart() {
    step_ = 0;
    warm_ = false;
    for (int& rows : forecast_rows_) rows = 0;
    for (int c = 0; c < M::kInputs; ++c) action_[c] = clip_input(setup(), c, 0.0);
    if constexpr (kObserved) set_applied_input(N::kFirstInput);
  }

  int set_applied_input(const double* input) {
    if (!all_finite(input, M::kInputs)) return kBadArgument;
    for (int c = 0; c < M::kInputs; ++c) applied_[c] = input[c];
    return kSolved;
  }

  void estimate(double* state) const {
    if (step_ > 0) {
      for (int i = 0; i < M::kStates; ++i) state[i] = observer_.estimate.state[i];
      return;
    }
    constexpr int kEstimated = Estimate<M>::kEstimated;
    each_tuning<M>(setup(), Tuning::kInitial, false,
                   [&](const TuningEntry& entry, double value) { state[entry.row] = value; });
    for (int i = kEstimated; i < M::kStates; ++i) state[i] = applied_[M::kPreviousInput[i - kEstimated]];
  }

  int set_parameters(const double* parameters) {
    if (!all_finite(parameters, M::kParameters)) return kBadArgument;
    fill_tables(parameters);
    return kSolved;
  }

  int set_signal(int signal, const double* values, int count) {
    if (signal < 0 || signal >= M::kSignals || count < 0 || count > kNodes || !all_finite(values, count))
      return kBadArgument;
    for (int k = 0; k < count; ++k) forecasts_[signal][k] = values[k];
    forecast_rows_[signal] = count;
    return kSolved;
  }

  int set_start_time(double time) {
    if (!(time >= 0 && time <= N::kLatestStart)) return kBadArgument;
    start_time_ = time;
    return kSolved;
  }

  int set_iteration_limit(int limit) {
    if (limit < 0) return kBadArgument;
    iteration_limit_ = limit;
    return kSolved;
  }

  // `given` are the measurements if there is an observer, and otherwise the states.
  int step(const double* given, double* action) {
    fill_signals();
    if constexpr (kObserved) {
      return observe_and_act(given, action);
    } else {
      return act(given, action);
    }
  }

  [[nodiscard]] int iterations() const { return static_cast<int>(outcome_[kIterations]); }

 private:
  using M = typename Controller::Model;
  static constexpr int kNodes = N::kHorizon + 1;
  static constexpr bool kObserved = kHasMeasurement<M>;

  // An infinite reading is a mistake of the caller's. The observer must keep time, so it counts as missing.
  int observe_and_act(const double* readings, double* action) {
    observer_.advance(setup(), true, step_ == 0, applied_, now(), signals_, readings);
    const int status = act(observer_.estimate.state, action);
    set_applied_input(action);
    for (int k = 0; k < Estimate<M>::kReadings; ++k) {
      if (abs(readings[k]) == __builtin_inf()) return kBadArgument;
    }
    return observer_.estimate.fault != 0 ? kObserverFailed : status;
  }

  int act(const double* state, double* action) {
    const bool usable = all_finite(state, M::kStates) && all_finite(signals_, kNodes * M::kSignals);
    outcome_[kIterations] = 0;
    if (usable) solve(state);
    warm_ = usable;
    ++step_;
    for (int c = 0; c < M::kInputs; ++c) action[c] = action_[c];
    return usable ? static_cast<int>(outcome_[kStatus]) : kBadArgument;
  }

  static bool all_finite(const double* values, int count) {
    bool finite = true;
    for (int i = 0; i < count; ++i) finite = finite && is_finite(values[i]);
    return finite;
  }

  [[nodiscard]] double now() const { return start_time_ + static_cast<double>(step_) * N::kSampleTime; }

  [[nodiscard]] Setup setup() const {
    return {N::kHorizon, N::kSampleTime, constants_,    stage_constants_, N::kSpread,
            N::kRange,   N::kInputMin,   N::kInputMax,  nullptr,          N::kMaxIterations,
            nullptr,     N::kTables,     N::kTolerance, revision_};
  }

  void fill_tables(const double* parameters) {
    ++revision_;
    N::constants(parameters, constants_);
    for (int k = 0; k < kNodes; ++k)
      N::stage_constants(parameters, k, stage_constants_ + k * M::kStageConstants);
  }

  // A forecast moves up by one row a step, and its last row is held.
  void fill_signals() {
    for (int k = 0; k < kNodes; ++k) N::signals(start_time_, step_ + k, signals_ + k * M::kSignals);
    for (int i = 0; i < M::kSignals; ++i) {
      int& rows = forecast_rows_[i];
      for (int k = 0; rows > 0 && k < kNodes; ++k)
        signals_[k * M::kSignals + i] = forecasts_[i][min(k, rows - 1)];
      for (int k = 0; k + 1 < rows; ++k) forecasts_[i][k] = forecasts_[i][k + 1];
      if (rows > 1) --rows;
    }
  }

  void solve(const double* state) {
    const Setup numbers = setup();
    const double time = now();
    const double* signals = signals_;
    Arena arena(this + 1);
    SingleSolve<Controller>(arena, numbers)
        .run({.lanes = 1,
              .warm = warm_ ? 1 : 0,
              .state = state,
              .time = &time,
              .signals = &signals,
              .action = action_,
              .outcome = outcome_,
              .iteration_limit = iteration_limit_});
  }

  double start_time_;
  std::int64_t step_;
  bool warm_;
  int iteration_limit_;
  unsigned revision_;
  int forecast_rows_[extent(M::kSignals)];
  double forecasts_[extent(M::kSignals)][kNodes];
  double signals_[extent(kNodes * M::kSignals)];
  double constants_[extent(N::kConstants)];
  double stage_constants_[extent(kNodes * M::kStageConstants)];
  double action_[M::kInputs];
  double outcome_[kOutcomeSize];
  double applied_[M::kInputs];
  struct NoObserver {};
  std::conditional_t<kObserved, Observer<M>, NoObserver> observer_;
};

}  // namespace gnmpc::kernel
