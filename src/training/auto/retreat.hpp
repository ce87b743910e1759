#pragma once

#include <span>
#include <vector>

#include "training/auto/trials.hpp"

namespace gnmpc::training {

// Takes each of the suspects back towards its start, as far as that costs no more than `free_loss` in all. So
// a back-off returns to where it is active, and a weight to where it still matters. With no `free_loss`, a
// parameter goes back only if the closed loop stays the same. Runs no more than `allowed` episodes.
std::vector<double> retreat(Trials& trials, std::vector<double> point, std::span<const std::size_t> suspects,
                            std::optional<double> free_loss, std::int64_t allowed);

}  // namespace gnmpc::training
