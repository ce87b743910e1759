#pragma once

#include "problem/document/value.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

class SignalTables;

// Checks a merged problem file and resolves its names. Throws InputError.
Model build_model(const Value& root, SignalTables& signal_tables);

}  // namespace gnmpc::problem
