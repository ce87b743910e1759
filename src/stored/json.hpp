#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <nlohmann/json.hpp>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "gnmpc/error.hpp"

// What the readers of a run folder's JSON files share.
namespace gnmpc::stored {

// Thrown while reading, with the cause. read_versioned() makes the message.
class Damage : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Like get_to(), which alone would cast 1e300 or 2.5 to an integer.
template <class Value>
void read_exactly(const nlohmann::json& entry, std::string_view key, Value& value) {
  if constexpr (std::is_integral_v<Value> && !std::is_same_v<Value, bool>) {
    const bool fits = entry.is_number_unsigned()
                          ? std::in_range<Value>(entry.get<std::uint64_t>())
                          : entry.is_number_integer() && std::in_range<Value>(entry.get<std::int64_t>());
    if (!fits) throw Damage(fmt::format("'{}' is not a whole number in its range", key));
  }
  entry.get_to(value);
}

struct Format {
  std::string_view kind;
  int number;               // the newest, and the one that is written
  std::string_view remedy;  // for a damaged file
};

inline std::string write_versioned(nlohmann::json json, const Format& format) {
  json["format"] = format.number;
  return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
}

// Returns what `read` makes of the parsed text. Throws InputError if it is damaged, or of a newer format.
auto read_versioned(const std::string& text, const std::string& name, const Format& format,
                    const auto& read) {
  const auto damaged = [&](std::string_view cause) {
    return InputError(fmt::format("{} is damaged ({}). {}", name, cause, format.remedy));
  };
  try {
    const nlohmann::json json = nlohmann::json::parse(text);
    int number = 0;
    read_exactly(json.at("format"), "format", number);
    if (number > format.number) {
      throw InputError(
          fmt::format("{} has {} format {}, and this version of gnmpc reads format {}. Use the newer version "
                      "that wrote it.",
                      name, format.kind, number, format.number));
    }
    return read(json);
  } catch (const nlohmann::json::exception& error) {
    throw damaged(error.what());
  } catch (const Damage& error) {
    throw damaged(error.what());
  }
}

}  // namespace gnmpc::stored
