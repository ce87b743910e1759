#include "problem/text/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <map>

#include "gnmpc/error.hpp"
#include "interruption/interruption.hpp"
#include "problem/limits.hpp"
#include "problem/text/decoding.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

// In order of preference. With the first, each line is one cell, in which a comma can be a decimal mark.
constexpr std::string_view kDelimiters = "\n,;\t| ";
constexpr int kMostTitleRows = 100;
constexpr auto kNowhere = std::string_view::npos;

std::optional<double> parse_number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  std::string with_point;
  if (const std::size_t comma = text.find(','); comma != kNowhere) {
    with_point = text;
    with_point[comma] = '.';
    text = with_point;
  }
  double number = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || stop != text.data() + text.size() || !std::isfinite(number))
    return std::nullopt;
  return number;
}

// As 1,234 or -12.500 could.
bool could_group_thousands(std::string_view number) {
  number.remove_prefix(number.find_first_not_of("+-"));
  const std::size_t mark = number.find_first_of(".,");
  return mark >= 1 && mark <= 3 && number.size() == mark + 4 && number.front() != '0' &&
         number.find_first_of("eE") == kNowhere;
}

std::size_t count_named(std::span<const std::string_view> cells, std::string_view name) {
  const std::string wanted = lower_case(name);
  return static_cast<std::size_t>(
      std::ranges::count_if(cells, [&](std::string_view cell) { return lower_case(cell) == wanted; }));
}

bool starts_with_a_letter(std::string_view cell) {
  return !cell.empty() && std::isalpha(static_cast<unsigned char>(cell.front())) != 0;
}

// Such as #N/A or #DIV/0!. In the first column it must not pass for a comment.
bool is_spreadsheet_error(std::string_view cell) {
  const auto is_lower_or_space = [](char letter) {
    return letter == ' ' || (letter >= 'a' && letter <= 'z');
  };
  return cell == "#N/A" || cell == "#n/a" || cell == "#NV" ||
         ((cell.ends_with('!') || cell.ends_with('?')) && std::ranges::none_of(cell, is_lower_or_space));
}

}  // namespace

TableReader::TableReader(const std::filesystem::path& path, std::span<const std::string_view> required,
                         std::span<const std::string_view> possible)
    : origin_{.name = path.string(), .text = read_text(path, kMaxTableBytes)} {
  find_header(required.empty() ? possible : required);
  if (header_.empty()) throw InputError(fmt::format("{}: the file is empty", origin_.name));
  width_ = header_.size();
  if (header_.size() > kMaxTableColumns) {
    fail(header_.back(), fmt::format("the table has more than {} columns", kMaxTableColumns));
  }
  for (const std::string_view name : required) {
    if (find_column(name)) continue;
    const std::string near = did_you_mean(name, header_);
    fail(header_.front(), fmt::format("the table has no column '{}'", name),
         near.empty() ? "a row above the numbers must name the columns" : near);
  }
}

TableReader::TableReader(const std::filesystem::path& path, std::size_t widest)
    : origin_{.name = path.string(), .text = read_text(path, kMaxTableBytes)} {
  if (trim(origin_.text).empty()) throw InputError(fmt::format("{}: the file is empty", origin_.name));
  find_delimiter(widest);
  if (width_ < widest) fail_at_top(fmt::format("the table has no column {}, only {}", widest, width_));
}

// The first delimiter that splits most rows with a number into enough cells. A comma may be a decimal mark
// and a space may part a date from its time, so they come last.
void TableReader::find_delimiter(std::size_t widest) {
  constexpr int kRowsLookedAt = 3 * kMostTitleRows;
  char best = '\n';
  width_ = 1;
  for (const char delimiter : std::string_view(";\t|, ")) {
    delimiter_ = delimiter;
    offset_ = 0;
    std::map<std::size_t, int> rows_of_width;
    int numbered = 0;
    for (int row = 0; row < kRowsLookedAt && split_row(); ++row) {
      const auto has_digit = [](std::string_view cell) {
        return cell.find_first_of("0123456789") != kNowhere;
      };
      if (cells_.front().starts_with('#') || std::ranges::none_of(cells_, has_digit)) continue;
      ++rows_of_width[cells_.size()];
      numbered += starts_with_a_letter(cells_.front()) ? 0 : 1;
    }
    std::pair<int, std::size_t> usual{0, 1};
    for (const auto& [width, rows] : rows_of_width) usual = std::max(usual, {rows, width});
    if (usual.second <= width_) continue;
    width_ = usual.second;
    best = delimiter;
    rows_start_with_numbers_ = 2 * numbered > usual.first;
    if (width_ >= widest) break;
  }
  offset_ = 0;
  delimiter_ = best;
}

// Of all rows above the numbers, under each delimiter, takes the one with the most required columns and
// then the most cells. So a failure too is reported on the likeliest row.
void TableReader::find_header(std::span<const std::string_view> required) {
  std::pair<std::ptrdiff_t, std::ptrdiff_t> best_score;
  std::size_t best_end = 0;
  char best_delimiter = ',';
  for (const char delimiter : kDelimiters) {
    // Names may hold spaces, so spaces separate cells only if nothing else does.
    if (delimiter == ' ' && best_score.first == std::ssize(required)) break;
    delimiter_ = delimiter;
    offset_ = 0;
    for (int row = 0; row < kMostTitleRows && split_row(); ++row) {
      if (cells_.front().starts_with('#'))
        cells_.front() = trim(cells_.front().substr(1));  // as NumPy writes it
      const auto found =
          std::ranges::count_if(required, [&](auto name) { return count_named(cells_, name) > 0; });
      const bool has_numbers =
          std::ranges::any_of(cells_, [](auto cell) { return parse_number(cell).has_value(); });
      if (found == 0 && !header_.empty() && (has_numbers || delimiter == ' ')) continue;
      const std::pair score(found, std::ssize(cells_) - std::ranges::count(cells_, std::string_view()));
      if (score <= best_score) continue;
      best_score = score;
      best_end = offset_;
      best_delimiter = delimiter;
      header_ = cells_;
    }
  }
  offset_ = best_end;
  delimiter_ = best_delimiter;
}

std::optional<std::size_t> TableReader::find_column(std::string_view name) const {
  const bool exact = std::ranges::find(header_, name) != header_.end();
  const std::string lower = lower_case(name);
  std::optional<std::size_t> found;
  for (std::size_t i = 0; i < header_.size(); ++i) {
    if (exact ? header_[i] != name : lower_case(header_[i]) != lower) continue;
    if (found) fail(header_[i], fmt::format("more than one column could be '{}'", name));
    found = i;
  }
  return found;
}

// Leaves offset_ on the delimiter or line end that follows.
std::string_view TableReader::read_cell() {
  const std::string_view text = origin_.text;
  const auto skip_padding = [&](std::size_t at) {
    while (at < text.size() && (text[at] == ' ' || (text[at] == '\t' && delimiter_ != '\t'))) ++at;
    return at;
  };
  const auto ends_cell = [&](std::size_t at) {
    return at == text.size() || text[at] == delimiter_ || text[at] == '\n';
  };
  const std::size_t begin = skip_padding(offset_);
  if (begin < text.size() && (text[begin] == '"' || text[begin] == '\'')) {
    const char quote = text[begin];
    std::size_t closing = text.find(quote, begin + 1);
    while (closing < text.size() - 1 && text[closing + 1] == quote) closing = text.find(quote, closing + 2);
    if (closing != kNowhere) {
      offset_ = delimiter_ == ' ' ? closing + 1 : skip_padding(closing + 1);
      if (ends_cell(offset_)) return trim(text.substr(begin + 1, closing - begin - 1));
    }
  }
  for (offset_ = begin; !ends_cell(offset_);) ++offset_;
  return trim(text.substr(begin, offset_ - begin));
}

bool TableReader::split_row() {
  const std::string& text = origin_.text;
  if (offset_ >= text.size()) return false;
  cells_.clear();
  do {
    const std::string_view next = read_cell();
    if (cells_.size() <= kMaxTableColumns) cells_.push_back(next);
  } while (offset_++ < text.size() && text[offset_ - 1] != '\n');
  if (delimiter_ == ' ' && cells_.size() > 1 && cells_.front() == "#") cells_.erase(cells_.begin());
  return true;
}

std::size_t TableReader::lines_left() const {
  const std::string_view text = origin_.text;
  std::size_t lines = 0;
  for (std::size_t at = offset_; at < text.size(); at = std::min(text.find('\n', at), text.size()) + 1)
    ++lines;
  return lines;
}

bool TableReader::next_row() {
  while (next_row_of_any_width()) {
    if (std::ranges::all_of(cells_, &std::string_view::empty)) continue;
    require_no_extra_cells();
    return true;
  }
  return false;
}

bool TableReader::next_row_of_any_width() {
  interruption::check();
  const std::string_view text = origin_.text;
  while (true) {
    const std::size_t start = text.find_first_not_of(" \t", offset_);
    if (start == kNowhere || !split_row()) break;
    // A table of one column writes its blank cell as "", to tell it from an empty line.
    const bool quoted_blank = width_ == 1 && text[start] == '"';
    if (!quoted_blank && std::ranges::all_of(cells_, &std::string_view::empty)) continue;
    if (text[start] == '#' && !is_spreadsheet_error(cells_.front())) continue;
    line_ += static_cast<std::uint32_t>(std::ranges::count(text.substr(counted_, start - counted_), '\n'));
    counted_ = start;
    return true;
  }
  check_decimal_mark();
  return false;
}

bool TableReader::looks_like_a_title() const {
  return rows_start_with_numbers_ && starts_with_a_letter(cells_.front()) &&
         !is_missing_value(cells_.front());
}

void TableReader::require_no_extra_cells() const {
  for (std::size_t i = width_; i < cells_.size(); ++i) {
    if (cells_[i].empty()) continue;
    fail(cells_[i],
         fmt::format("the row has more cells than the {} {}", header_.empty() ? "other rows'" : "header's",
                     width_),
         delimiter_ == ',' ? "with decimal commas, separate the cells by semicolons" : "");
  }
}

std::string_view TableReader::cell(std::size_t column) const {
  return column < cells_.size() ? cells_[column] : cells_.back().substr(cells_.back().size());
}

bool is_missing_value(std::string_view cell) {
  constexpr std::array<std::string_view, 14> kWords = {"nan",  "-nan", "na",  "n/a",       "n/e",
                                                       "null", "none", "bad", "bad input", "no data",
                                                       "-",    "--",   "?",   "missing"};
  return std::ranges::find(kWords, lower_case(cell)) != kWords.end() ||
         (cell.starts_with('#') && is_spreadsheet_error(cell));
}

bool is_number(std::string_view text) { return parse_number(text).has_value(); }

std::string TableReader::name_of(std::size_t column) const {
  return column < header_.size() ? fmt::format("the column '{}'", header_[column])
                                 : fmt::format("column {}", column + 1);
}

std::optional<double> TableReader::number_if_any(std::size_t column) {
  const std::optional<double> parsed = parse_number(cell(column));
  if (parsed) note_decimal_mark(cell(column));
  return parsed;
}

std::optional<double> TableReader::number(std::size_t column) {
  const std::string_view text = cell(column);
  if (column >= cells_.size()) fail(text, "the row ends before " + name_of(column));
  if (text.empty()) return std::nullopt;
  const std::optional<double> parsed = parse_number(text);
  if (!parsed) {
    fail(text, fmt::format("'{}' in {} is not a finite number", text, name_of(column)),
         "write it without units or thousands separators");
  }
  note_decimal_mark(text);
  return parsed;
}

std::int64_t TableReader::count(std::size_t column) {
  constexpr double kLargestExact = 0x1p53;
  const double value = number(column).value_or(-1);
  if (value < 0 || value > kLargestExact || value != std::floor(value)) {
    fail(cell(column),
         fmt::format("the column '{}' needs a whole number from 0 in every row", header_[column]));
  }
  return static_cast<std::int64_t>(value);
}

void TableReader::note_decimal_mark(std::string_view text) {
  const bool has_comma = text.find(',') != kNowhere;
  if (!has_comma && text.find('.') == kNowhere) return;
  const MarkUse& other = has_comma ? point_ : comma_;
  if (!other.first.empty()) {
    fail(text, fmt::format("the table has both decimal points and commas: '{}' and '{}'", other.first, text),
         "use one decimal mark, and no thousands separators");
  }
  MarkUse& use = has_comma ? comma_ : point_;
  if (use.first.empty()) use.first = text;
  use.certain = use.certain || !could_group_thousands(text);
}

// Semicolons go with decimal commas, and other delimiters with points. The other mark needs evidence.
void TableReader::check_decimal_mark() const {
  const MarkUse& unexpected = delimiter_ == ';' ? point_ : comma_;
  if (unexpected.first.empty() || unexpected.certain) return;
  fail(unexpected.first,
       fmt::format("'{}' could have a decimal mark or a thousands separator", unexpected.first),
       "save the table with commas between cells and decimal points");
}

void TableReader::fail_at_top(std::string_view cause, std::string_view hint) const {
  fail(header_.empty() ? std::string_view(origin_.text).substr(0, 0) : header_.front(), cause, hint);
}

void TableReader::fail(std::string_view part, std::string_view cause, std::string_view hint) const {
  const auto begin = static_cast<std::size_t>(part.data() - origin_.text.data());
  fail_at(origin_, {begin, begin + part.size()}, cause, hint);
}

}  // namespace gnmpc::problem
