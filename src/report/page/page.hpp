#pragma once

#include <span>
#include <string>

#include "report/run_record.hpp"

namespace gnmpc::reports {

// One HTML page that needs no other file and runs no script.
std::string report_page(std::span<const RunRecord> runs);

}  // namespace gnmpc::reports
