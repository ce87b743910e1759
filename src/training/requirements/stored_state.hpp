#pragma once

#include <nlohmann/json_fwd.hpp>

#include "training/requirements/state.hpp"

// State in a checkpoint. The reader throws what stored::read_versioned() catches.
namespace gnmpc::training::constrained {

nlohmann::json write_state(const State& state);
State read_state(const nlohmann::json& json);

// Whether it fits a run with so many parameters and rows.
bool is_sound(const State& state, std::size_t size, std::size_t rows);

}  // namespace gnmpc::training::constrained
