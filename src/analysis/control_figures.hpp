#pragma once

#include "report/loop_summary.hpp"

// The figures by which a control engineer judges a loop. docs/guides/report.md defines them.
namespace gnmpc::analysis {

// All values must be finite. `preview` is how many steps ahead the controller sees the set point.
reports::Response measure_response(const reports::ByEpisode& values, const reports::ByEpisode& set_points,
                                   double sample_time, int preview);

// The bounds may be infinite.
reports::InputUse measure_input_use(const reports::ByEpisode& values, double min, double max);

}  // namespace gnmpc::analysis
