#pragma once

#include <span>

#include "black_box/record.hpp"
#include "rollout/requirements/meter.hpp"

// The requirements on a plant whose true state is not known. They are read from what was observed.
namespace gnmpc::black_box {

// A record for each lane. They must outlive the result.
rollout::PackOfSteps steps_of(const problem::Model& model, std::span<const Record> records);

// Throws InputError if one reads what is not observed.
void tally_requirements(const problem::Model& model, std::span<const Record> records,
                        const rollout::Request& request, rollout::Tally& tally);

}  // namespace gnmpc::black_box
