#pragma once

#include "problem/document/fields.hpp"

namespace gnmpc::problem {

struct Draft;

// The numbers of a signal that is { file, column } or { values }: a row a step. Throws InputError.
Numbers read_signal_rows(const Value& signal);

void build_signals(Draft& draft);

}  // namespace gnmpc::problem
