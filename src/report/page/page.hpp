#pragma once

#include <span>
#include <string>

#include "report/page/markup.hpp"
#include "report/run_record.hpp"

namespace gnmpc::reports {

// One HTML page that needs no other file and runs no script.
std::string whole_page(const std::string& title, const Html& body);

std::string report_page(std::span<const RunRecord> runs);

}  // namespace gnmpc::reports
