#pragma once

#include <iosfwd>
#include <span>
#include <string>

#include "gnmpc/layout.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/training_results.hpp"

// Tables with a header. Numbers read back to the same bits, and no name can become a spreadsheet's formula.
namespace gnmpc::reports {

std::string history_csv(const Layout& layout, std::span<const HistoryRow> history);
void write_trajectories_csv(const Trajectories& trajectories, std::ostream& stream);

}  // namespace gnmpc::reports
