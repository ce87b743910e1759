#pragma once

#include "problem/resolve/draft.hpp"

// What the sensors report, on each side. These throw InputError.
namespace gnmpc::problem {

// Whether the file has any table that needs an observer.
bool has_observer(const Value& root);

// Fills Draft::measurements, Model::measurements and the plant's formulas. A file that names none measures
// every shared state.
void build_plant_measurements(Draft& draft);

// The controller's formulas for the same measurements.
std::vector<Id> build_model_measurements(Draft& draft);

}  // namespace gnmpc::problem
