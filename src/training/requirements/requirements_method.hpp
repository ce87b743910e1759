#pragma once

#include <memory>

#include "training/ledger.hpp"
#include "training/method.hpp"

namespace gnmpc::training {

// Maximises the return subject to the task's requirements, by the steps of its method, and then judges them.
std::unique_ptr<Method> make_requirements_method(const Task& task, Progress& progress, Ledger& ledger);

}  // namespace gnmpc::training
