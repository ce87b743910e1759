#pragma once

#include <vector>

#include "problem/resolve/draft.hpp"
#include "problem/resolve/offset_free.hpp"

namespace gnmpc::problem {

// What an observer's tuning is where the file is silent. docs/reference/observer.md gives the rules.
// None depends on the units of the states. All are formulas of kData and kParameter.
struct ObserverDefaults {
  // Per estimated state.
  std::vector<Id> initial;
  std::vector<Id> initial_std;  // of the plant's state about `initial`
  std::vector<Id> process_std;
  std::vector<Id> state_sizes;
  // Per measurement.
  std::vector<Id> sensor_std;
  std::vector<Id> measurement_sizes;

  std::vector<double> first_input;
};

ObserverDefaults observer_defaults(Draft& draft, const Dynamics& dynamics,
                                   const std::vector<Id>& measurements,
                                   const std::vector<Disturbance>& disturbances);

}  // namespace gnmpc::problem
