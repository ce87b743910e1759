#pragma once

#include <span>

#include "report/page/markup.hpp"
#include "report/run_record.hpp"

// The parts of a report, in their order.
namespace gnmpc::reports {

Html verdict_section(const RunRecord& run);
Html comparison_section(std::span<const RunRecord> runs);
Html learning_section(std::span<const RunRecord> runs);
Html paths_section(const RunRecord& run);
Html closed_loop_section(const RunRecord& run);
Html estimates_section(const RunRecord& run);
Html violations_section(const RunRecord& run);
Html failures_section(const RunRecord& run);
Html effects_section(const RunRecord& run);

}  // namespace gnmpc::reports
