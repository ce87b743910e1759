/* Calls every function of a controller that was exported from tracker.toml with a target of 1. */
#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "level.h"

static int acts_with(void* memory, double expected) {
  const double state[level_STATES] = {0};
  double action[level_INPUTS];
  return level_step(memory, state, action) == level_SOLVED && fabs(action[0] - expected) < 1e-5;
}

int main(void) {
  void* memory = malloc(level_size());
  const double parameters[level_PARAMETERS] = {0.2, 1};
  const double shift = 0.5;
  const double beyond = 7;
  const double unknown = NAN;
  double action;

  assert(level_SIGNALS == 1 && level_HORIZON == 1 && level_INFEASIBLE == 1 && level_ITERATION_LIMIT == 2);
  assert(level_LINE_SEARCH_FAILED == 3 && level_NOT_A_NUMBER == 4);
  assert(level_UNBOUNDED == 5 && level_NOT_A_MINIMUM == 6);
  level_reset(memory);
  assert(acts_with(memory, 0.5) && level_iterations(memory) > 0);
  assert(level_set_signal(memory, 0, &shift, 1) == 0 && acts_with(memory, 0.75));
  assert(level_set_parameters(memory, parameters) == 0);
  level_restart(memory);
  assert(acts_with(memory, 0.1));
  assert(level_step(memory, &unknown, &action) == level_BAD_ARGUMENT);
  assert(level_step(memory, &beyond, &action) == level_INFEASIBLE);
  level_restart(memory);
  assert(level_set_iteration_limit(memory, 1) == 0);
  assert(level_step(memory, &beyond, &action) == level_ITERATION_LIMIT);
  free(memory);
  return 0;
}
