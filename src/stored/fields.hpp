#pragma once

#include <limits>
#include <string>
#include <type_traits>

#include "gnmpc/result_fields.hpp"
#include "stored/json.hpp"

// JSON that reads back to the same bits, of anything that has a visit_fields() in its namespace.
namespace gnmpc {

void visit_fields(MaybeConst<Matrix> auto& matrix, const auto& visit) {
  visit({"rows"}, matrix.rows);
  visit({"columns"}, matrix.columns);
  visit({"values"}, matrix.values);
}

namespace stored {

template <class T>
constexpr bool kIsPlain = std::is_arithmetic_v<T> || std::is_same_v<T, std::string>;

template <class T>
nlohmann::json store(const T& value) {
  if constexpr (kIsPlain<T>) {
    return value;
  } else if constexpr (std::is_enum_v<T>) {
    return static_cast<int>(value);
  } else if constexpr (requires { value.has_value(); }) {
    return value ? store(*value) : nlohmann::json();
  } else if constexpr (requires { value.begin(); }) {
    nlohmann::json array = nlohmann::json::array();
    for (const typename T::value_type& item : value) array.push_back(store(item));
    return array;
  } else {
    nlohmann::json object;
    visit_fields(value,
                 [&object](Field field, const auto& member) { object[field.json_key()] = store(member); });
    return object;
  }
}

// JSON has only null for a number that is not finite. It comes back as NaN. Throws Damage.
template <class T>
void restore(const nlohmann::json& json, const char* key, T& value) {
  if constexpr (std::is_floating_point_v<T>) {
    value = json.is_null() ? std::numeric_limits<T>::quiet_NaN() : json.get<T>();
  } else if constexpr (kIsPlain<T>) {
    read_exactly(json, key, value);
  } else if constexpr (std::is_enum_v<T>) {
    std::underlying_type_t<T> number = 0;
    read_exactly(json, key, number);
    value = static_cast<T>(number);
  } else if constexpr (requires { value.has_value(); }) {
    if (!json.is_null()) restore(json, key, value.emplace());
  } else if constexpr (requires { value.begin(); }) {
    if (!json.is_array()) throw Damage(fmt::format("'{}' is not a list", key));
    value.clear();
    for (const nlohmann::json& item : json) {
      typename T::value_type entry{};
      restore(item, key, entry);
      value.push_back(std::move(entry));
    }
  } else {
    visit_fields(value, [&json](Field field, auto& member) {
      if (field.presence != Field::kSinceFormat2 || json.contains(field.json_key()))
        restore(json.at(field.json_key()), field.json_key(), member);
    });
  }
}

}  // namespace stored
}  // namespace gnmpc
