#pragma once

#include <string>

// Numbers with no more digits than mean something.
namespace gnmpc::reports {

// "12350", "0.001235" or "1.235e+07".
std::string significant(double value, int digits = 4);

// "12.5%", "100%" or "< 0.1%".
std::string percent(double share);

// False for an error of zero or of mere rounding, which comes from one episode or from equal ones.
bool is_an_error_bar(double value, double standard_error);

// To the last digit that is shown of the error: "9.6" for 9.6123 ± 0.34. Without an error bar, to four
// digits.
std::string rounded(double value, double standard_error);

// "9.6 ± 0.3", or just the value where there is no error bar.
std::string with_error(double value, double standard_error);

// One figure before and after, both rounded to the standard error of the change.
struct Change {
  Change(double first, double second, double standard_error);

  std::string before;
  std::string after;
  std::string change;  // "+7.3 ± 0.3"
};

}  // namespace gnmpc::reports
