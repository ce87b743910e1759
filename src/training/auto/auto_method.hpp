#pragma once

#include <memory>

#include "training/ledger.hpp"
#include "training/method.hpp"

namespace gnmpc::training {

// Gauss-Newton climbs, restarts and evolutions, whose results challenge the best parameters so far.
std::unique_ptr<Method> make_auto_method(const Task& task, Progress& progress, Ledger& ledger);

}  // namespace gnmpc::training
