#include "problem/document/setting.hpp"

#include <fmt/core.h>

#include <charconv>

#include "expression/characters.hpp"
#include "gnmpc/error.hpp"
#include "problem/document/fields.hpp"
#include "problem/document/merging.hpp"
#include "problem/document/toml_reader.hpp"
#include "problem/limits.hpp"
#include "problem/text/decoding.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

using SharedOrigin = std::shared_ptr<const Origin>;

// `part` must be a view of the origin's text.
Place place_of(const SharedOrigin& origin, std::string_view part) {
  const std::string_view before(origin->text.data(),
                                static_cast<std::size_t>(part.data() - origin->text.data()));
  const auto column = static_cast<std::uint32_t>(expression::count_characters(before) + 1);
  return {origin, {1, column}, {1, column + static_cast<std::uint32_t>(expression::count_characters(part))}};
}

// Unlike in TOML, a part such as prev(u) needs no quotes.
std::vector<std::string_view> split_key(const SharedOrigin& origin, std::string_view key) {
  std::vector<std::string_view> parts;
  for (std::size_t begin = 0; begin <= key.size();) {
    const std::string_view rest = trim(key.substr(begin));
    const bool quoted = rest.starts_with('"') || rest.starts_with('\'');
    const std::size_t closing = quoted ? key.find(rest.front(), key.find(rest.front(), begin) + 1) : begin;
    const std::size_t end = std::min(key.find('.', closing), key.size());
    std::string_view part = trim(key.substr(begin, end - begin));
    if (quoted && part.size() > 1 && part.back() == part.front()) part = part.substr(1, part.size() - 2);
    if (part.empty() || parts.size() == kMaxTomlDepth) {
      fail_at(place_of(origin, key), "this is not a dotted key", "write it like mpc.horizon=30");
    }
    parts.push_back(part);
    begin = end + 1;
  }
  return parts;
}

Value read_value(const SharedOrigin& origin, std::size_t equals) {
  const std::string_view text = origin->text;
  const std::string_view written = trim(text.substr(equals + 1));
  if (written.empty()) fail_at(place_of(origin, text.substr(equals)), "the value is missing");
  try {
    // A stand-in key of the same width keeps the value's columns.
    const std::string key(expression::count_characters(text.substr(0, equals)), 'k');
    Value parsed = parse_toml(key + std::string(text.substr(equals)), origin);
    if (parsed.items.size() == 1) return std::move(parsed.items.front());
  } catch (const InputError&) {
    if (written.find_first_of("{\"'") == 0) throw;  // no expression or word starts like this
  }
  Value value{.kind = Value::Kind::kFloat, .place = place_of(origin, written)};
  // TOML refuses numbers such as .5 and 1.
  const char* const end = written.data() + written.size();
  const auto [stop, error] = std::from_chars(written.data(), end, value.number);
  if (stop != end || error != std::errc{}) {
    value.kind = Value::Kind::kString;
    value.text = written;
  }
  return value;
}

}  // namespace

void apply_setting(Value& root, const std::string& setting) {
  const std::string text = decode_text(setting, "--set");
  const std::size_t equals = text.find('=');
  const auto origin = std::make_shared<const Origin>(
      Origin{.name = "--set " + std::string(trim(text.substr(0, equals))), .text = text, .is_file = false});
  if (equals == std::string::npos) {
    fail_at(*origin, {0, text.size()}, "a setting needs a key and a value", "write it like mpc.horizon=30");
  }
  const std::vector<std::string_view> parts =
      split_key(origin, std::string_view(origin->text).substr(0, equals));
  if (parts.front() == "extends") fail_at(place_of(origin, parts.front()), "only a file can extend another");

  Value overlay = read_value(origin, equals);
  const auto nest = [&](std::string_view key, const Place& place) {
    overlay.key = key;
    overlay.key_place = place;
    Value table{.place = place};
    table.items.push_back(std::move(overlay));
    overlay = std::move(table);
  };
  // A new value for a parameter keeps its bounds and shape.
  if (parts.size() == 2 && parts[0] == "parameters" && !overlay.is_table()) {
    const Value* parameter = table_at(root, {"parameters"}).find(parts[1]);
    if (parameter != nullptr && parameter->is_table()) nest("value", place_of(origin, parts[1]));
  }
  for (auto part = parts.rbegin(); part != parts.rend(); ++part) nest(*part, place_of(origin, *part));
  merge(root, std::move(overlay));
  assign_labels(root);
}

}  // namespace gnmpc::problem
