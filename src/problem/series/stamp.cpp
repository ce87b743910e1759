#include "problem/series/stamp.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <string>
#include <utility>

#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

using Order = Stamp::Order;

// Dates outside these years are taken for plain numbers.
constexpr int kFirstYear = 1900;
constexpr int kLastYear = 2199;

class StampScanner {
 public:
  explicit StampScanner(std::string_view text) : rest_(text) {}

  std::optional<Stamp> scan() {
    skip_weekday();
    const std::size_t digits = count_digits();
    const bool is_clock = digits < 8 && digits < rest_.size() && rest_[digits] == ':';
    if (!is_clock && !(digits >= 8 ? compact_date(digits) : date())) return std::nullopt;
    if (!is_clock) skip(" T_:,-");
    if (count_digits() > 0 && !clock()) return std::nullopt;
    skip(" ");
    if (!rest_.empty() && !zone()) return std::nullopt;
    return stamp_;
  }

 private:
  [[nodiscard]] std::size_t count_digits() const {
    return std::min(rest_.find_first_not_of("0123456789"), rest_.size());
  }

  bool skip(std::string_view characters) {
    const std::size_t count = std::min(rest_.find_first_not_of(characters), rest_.size());
    rest_.remove_prefix(count);
    return count > 0;
  }

  bool take(char character) {
    if (!rest_.starts_with(character)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  int take_number(std::size_t digits) {
    int number = 0;
    for (const char digit : rest_.substr(0, digits)) number = 10 * number + (digit - '0');
    rest_.remove_prefix(digits);
    return number;
  }

  [[nodiscard]] std::string next_word() const {
    const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); };
    return lower_case({rest_.begin(), std::ranges::find_if_not(rest_, is_letter)});
  }

  // Its place from 1, if the next word is one of these or at least its first three letters. Otherwise 0.
  int take_name(std::span<const std::string_view> names) {
    const std::string word = next_word();
    const auto found =
        std::ranges::find_if(names, [&word](std::string_view name) { return name.starts_with(word); });
    if (word.size() < 3 || found == names.end()) return 0;
    rest_.remove_prefix(word.size());
    return static_cast<int>(found - names.begin()) + 1;
  }

  void skip_weekday() {
    constexpr std::array<std::string_view, 7> kDays = {"monday", "tuesday",  "wednesday", "thursday",
                                                       "friday", "saturday", "sunday"};
    if (count_digits() == 0 && take_name(kDays) != 0) skip("., ");
  }

  bool set_date(int year, int first, int second, Order order) {
    stamp_ = {.year = static_cast<short>(year),
              .first = static_cast<short>(first),
              .second = static_cast<short>(second),
              .order = order};
    return year >= kFirstYear && year <= kLastYear &&
           (day_number(year, first, second) || (order != Order::kKnown && day_number(year, second, first)));
  }

  bool compact_date(std::size_t digits) {
    if (digits > 14 || digits % 2 != 0) return false;
    const int year = take_number(4);
    const int month = take_number(2);
    return set_date(year, month, take_number(2), Order::kKnown);
  }

  bool date() {
    constexpr std::array<std::string_view, 12> kMonths = {"january",   "february", "march",    "april",
                                                          "may",       "june",     "july",     "august",
                                                          "september", "october",  "november", "december"};
    std::array<int, 3> fields{};
    std::array<std::size_t, 3> digits{};
    bool dotted = false;
    for (std::size_t i = 0; i < fields.size(); ++i) {
      dotted = dotted || rest_.starts_with('.');
      if (i > 0 && !skip("-/., ")) return false;
      digits.at(i) = count_digits();
      if (digits.at(i) > 4) return false;
      fields.at(i) = digits.at(i) > 0 ? take_number(digits.at(i)) : take_name(kMonths);
    }
    if (digits[0] == 4) return digits[2] > 0 && set_date(fields[0], fields[1], fields[2], Order::kKnown);
    if (digits[2] != 2 && digits[2] != 4) return false;
    constexpr int kLastShortYear = 68;  // as in POSIX
    const int year = digits[2] == 4 ? fields[2] : fields[2] + (fields[2] <= kLastShortYear ? 2000 : 1900);
    if (digits[0] == 0) return set_date(year, fields[0], fields[1], Order::kKnown);
    if (digits[1] == 0) return set_date(year, fields[1], fields[0], Order::kKnown);
    return set_date(year, fields[0], fields[1], dotted ? Order::kDotted : Order::kUnknown);
  }

  // 13:05:20.5, 1:05 PM, 130520 or 13. Without a date it may be a duration of many hours.
  bool clock() {
    const std::size_t digits = count_digits();
    const bool compact = digits == rest_.size() || rest_[digits] != ':';
    if (digits > 6) return false;
    int hours = take_number(compact && digits > 2 ? 2 - digits % 2 : digits);
    double seconds = 0;
    for (const double unit : {60.0, 1.0}) {
      if (compact ? count_digits() == 0 : !take(':')) break;
      if (count_digits() < 2) return false;
      const int number = take_number(2);
      if (number > 60) return false;
      seconds += unit * number;
      if (unit == 1 && (take('.') || take(','))) {
        for (double place = 0.1; count_digits() > 0; place /= 10) seconds += place * take_number(1);
      }
    }
    skip(" ");
    if (const std::string word = next_word(); word == "am" || word == "pm") {
      if (hours > 12) return false;
      hours = hours % 12 + (word == "pm" ? 12 : 0);
      rest_.remove_prefix(2);
    }
    stamp_.seconds = 3600.0 * hours + seconds;
    return hours <= 24 || stamp_.order == Order::kNoDate;
  }

  bool zone() {
    constexpr std::array<std::pair<std::string_view, int>, 20> kHoursAhead = {
        {{"z", 0},    {"utc", 0},  {"gmt", 0},  {"wet", 0},  {"west", 1}, {"bst", 1},  {"cet", 1},
         {"mez", 1},  {"cest", 2}, {"mesz", 2}, {"eet", 2},  {"eest", 3}, {"est", -5}, {"edt", -4},
         {"cst", -6}, {"cdt", -5}, {"mst", -7}, {"mdt", -6}, {"pst", -8}, {"pdt", -7}}};
    skip("(");
    if (const std::string word = next_word(); !word.empty()) {
      const auto* found = std::ranges::find(kHoursAhead, word, &std::pair<std::string_view, int>::first);
      if (found == kHoursAhead.end()) return false;
      stamp_.zone = 60 * found->second;
      rest_.remove_prefix(word.size());
    }
    if (const bool behind = take('-'); behind || take('+')) {
      const std::size_t digits = count_digits();
      if (digits == 0 || digits > 4) return false;
      int minutes = 60 * take_number(digits > 2 ? digits - 2 : digits);
      take(':');
      if (count_digits() == 2) minutes += take_number(2);
      stamp_.zone = behind ? -minutes : minutes;
    }
    skip(") ");
    return rest_.empty();
  }

  std::string_view rest_;
  Stamp stamp_;
};

}  // namespace

std::optional<Stamp> parse_stamp(std::string_view text) {
  constexpr std::size_t kLongest = 100;
  if (text.empty() || text.size() > kLongest) return std::nullopt;
  if (auto whole = StampScanner(text).scan()) return whole;
  for (const std::string_view between : {" - ", "–", " to ", "/"}) {
    const std::size_t end = text.find(between);
    if (end == std::string_view::npos || !StampScanner(trim(text.substr(end + between.size()))).scan())
      continue;
    if (auto start = StampScanner(trim(text.substr(0, end))).scan()) return start;
  }
  return std::nullopt;
}

std::optional<int> day_number(int year, int month, int day) {
  if (month < 1 || month > 12 || day < 1 || day > 31) return std::nullopt;
  const std::chrono::year_month_day date = std::chrono::year(year) / month / day;
  if (!date.ok()) return std::nullopt;
  return static_cast<int>(std::chrono::sys_days(date).time_since_epoch().count());
}

}  // namespace gnmpc::problem
