#pragma once

#include <span>

#include "report/page/markup.hpp"
#include "report/run_record.hpp"

// The parts of a report, in their order.
namespace gnmpc::reports {

Html requirements_section(const RunRecord& run);
Html verdict_section(const RunRecord& run);
Html comparison_section(std::span<const RunRecord> runs);
Html closed_loop_section(const RunRecord& run);
Html figures_section(const RunRecord& run);
Html totals_section(const RunRecord& run);
Html violations_section(const RunRecord& run);
Html effects_section(const RunRecord& run);
Html estimates_section(const RunRecord& run);
Html learning_section(std::span<const RunRecord> runs);
Html paths_section(const RunRecord& run);
Html failures_section(const RunRecord& run);

// Whether the page speaks of their cost, in place of their return.
bool all_read_as_cost(std::span<const RunRecord> runs);

// Those that matter most come first: as measured, and otherwise as estimated.
std::vector<std::size_t> parameters_by_worth(const RunRecord& run);

}  // namespace gnmpc::reports
