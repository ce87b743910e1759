#pragma once

namespace gnmpc::problem {

struct Draft;

// Finds the numbers that [fit] names. Throws InputError.
void read_fit_table(Draft& draft);

}  // namespace gnmpc::problem
