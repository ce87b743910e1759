#pragma once

#include <string>
#include <vector>

namespace gnmpc::reports {

using Row = std::vector<std::string>;

// Indented lines with aligned columns: the first to the left, the others to the right.
std::string format_table(const std::vector<Row>& rows);

// To six significant digits.
std::string format_number(double value);

}  // namespace gnmpc::reports
