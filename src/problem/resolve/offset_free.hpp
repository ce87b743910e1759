#pragma once

#include <vector>

#include "problem/resolve/draft.hpp"

// [observer] offset_free: a constant disturbance per measurement (Pannocchia and Rawlings, 2003).
namespace gnmpc::problem {

struct Disturbance {
  enum class Site {
    kInput,
    // The output disturbance of a measurement that reads this state. The state then stands for the model's
    // own plus the disturbance, so that costs, bounds and constraints act on what is measured.
    kState,
    kReading,  // of a further sensor on the same states
  };
  Site site;
  std::size_t index;  // of the input, the state or the measurement
};

// These throw InputError.
bool is_offset_free(const Value& root);
// Appends the states, which get their names when they are placed.
void declare_disturbances(Draft& draft, std::size_t count);
// Puts them into the controller's equations and measurements, at sites where the readings can tell them
// apart.
std::vector<Disturbance> place_disturbances(Draft& draft, Dynamics& dynamics, std::vector<Id>& measurements);

}  // namespace gnmpc::problem
