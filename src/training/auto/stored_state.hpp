#pragma once

#include <nlohmann/json_fwd.hpp>
#include <span>

#include "training/auto/state.hpp"

// AutoState in a checkpoint. The readers throw what stored::read_versioned() catches.
namespace gnmpc::training {

nlohmann::json write_auto_state(const AutoState& state);
AutoState read_auto_state(const nlohmann::json& json);

// From format 1, which had one climb and no incumbent.
AutoState migrate_auto_state(const nlohmann::json& json, std::span<const HistoryRow> history);

// Whether it fits a run with so many parameters and rows.
bool is_sound(const AutoState& state, std::size_t size, std::size_t rows);
bool is_sound(const Climb& climb, std::size_t size);
bool is_sound(const Evolution& evolution, std::size_t size);

}  // namespace gnmpc::training
