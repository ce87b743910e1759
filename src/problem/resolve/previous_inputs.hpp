#pragma once

#include "problem/resolve/draft.hpp"

namespace gnmpc::problem {

// Appends the prev(u) states of every input whose previous value the file mentions, and the older values
// that Draft::delays asks for. They are numbered
// before the hidden states, so they must be found before any expression is lowered.
void declare_previous_inputs(Draft& draft);

}  // namespace gnmpc::problem
