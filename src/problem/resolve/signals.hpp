#pragma once

namespace gnmpc::problem {

struct Draft;

void build_signals(Draft& draft);

}  // namespace gnmpc::problem
