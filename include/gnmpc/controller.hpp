#pragma once

#include <memory>
#include <string>
#include <vector>

#include "gnmpc/problem.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"

namespace gnmpc {

struct ControllerOptions {
  // Empty: the problem's own.
  std::vector<double> parameters;
  // 1 adds the action's derivatives to each solution, 2 its second derivatives as well.
  int sensitivities = 0;
  // Above 0, a step ends after this many iterations with the status "iteration limit", and the next step goes
  // on with that solve.
  int iteration_limit = 0;
  Notify notify;
};

// The MPC in a loop of your own: each solve starts from the one before, as in `evaluate`.
// Use one controller per thread.
class Controller {
 public:
  explicit Controller(const Problem& problem, const ControllerOptions& options = {});
  ~Controller();
  Controller(Controller&&) noexcept;
  Controller& operator=(Controller&&) noexcept;
  Controller(const Controller&) = delete;
  Controller& operator=(const Controller&) = delete;

  // Solves at the current step, and advances it. The state is in the order of Layout::states, so the caller
  // supplies prev(u). After a failed solve the action is the fallback, and the next solve starts cold.
  //
  // With an observer it takes Layout::measurements in place of the state, with NaN for a missing reading, and
  // remembers prev(u) itself. `d_parameters` then includes the parameters' effect on the estimate.
  Solution step(const std::vector<double>& state);
  // With an observer: what the plant really got in place of the last action, or had before the first step.
  void set_applied_input(const std::vector<double>& input);
  // With an observer: the states that the last step acted on. Before the first, the initial estimate.
  [[nodiscard]] std::vector<double> estimate() const;
  // Begins a new episode: the next solve starts cold, at step 0, with the problem's own signals.
  void reset();

  // From the next step on.
  void set_parameters(const std::vector<double>& parameters);
  // What time() is at step 0, and so where the signals are read. It is kept by reset().
  void set_start_time(double time);
  // Replaces a signal by a forecast from the next step on: a value a step, at most horizon + 1 of them, with
  // the last held. No values bring the problem's own back.
  void set_signal(const std::string& name, const std::vector<double>& values);

  // Bytes from which another controller of the same problem and options goes on as this one would. With
  // another version of gnmpc or another vector width, its next solve starts cold, and with an observer it is
  // an InputError unless the snapshot was taken before the first step.
  [[nodiscard]] std::string snapshot() const;
  void restore(const std::string& snapshot);

 private:
  struct Contents;
  std::unique_ptr<Contents> contents_;
};

}  // namespace gnmpc
