#pragma once

#include "problem/report_table.hpp"

namespace gnmpc::problem {

struct Draft;

// It must be the last to read a formula, and leaves the model as it was. Throws InputError.
ReportTable read_report_table(Draft& draft);

}  // namespace gnmpc::problem
