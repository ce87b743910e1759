#pragma once

#include <optional>
#include <string_view>

namespace gnmpc::problem {

// One cell's date, clock time or both, before the rest of its column has said which of two numbers is the
// day.
struct Stamp {
  enum class Order : char {
    kNoDate,
    kKnown,    // `first` is the month: the year came first, or the month has a name
    kDotted,   // 01.02.2024, which is day-first unless the column shows otherwise
    kUnknown,  // 01/02/2024
  };

  double seconds = 0;       // since midnight
  std::optional<int> zone;  // minutes ahead of UTC
  short year = 0, first = 0, second = 0;
  Order order = Order::kNoDate;
};

// ISO 8601 with or without a zone, dates in either order or with a month's name, compact forms such as
// 20180101:0100, and clock times. Of a range it is the start.
std::optional<Stamp> parse_stamp(std::string_view text);

// Days since 1970, if there is such a date.
std::optional<int> day_number(int year, int month, int day);

}  // namespace gnmpc::problem
