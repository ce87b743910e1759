#include "problem/document/value.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace gnmpc::problem {
namespace {

void label_entry(Value& value, const std::shared_ptr<const std::string>& label) {
  value.shared_label = label;
  for (Value& item : value.items) {
    label_entry(item,
                value.is_table() ? std::make_shared<const std::string>(*label + "." + item.key) : label);
  }
}

void label_section(Value& section, const std::string& name) {
  section.shared_label = std::make_shared<const std::string>(name.empty() ? "the file" : "[" + name + "]");
  for (Value& entry : section.items) {
    if (is_section(entry, name)) {
      label_section(entry, name.empty() ? entry.key : name + "." + entry.key);
    } else {
      label_entry(entry, std::make_shared<const std::string>(
                             name.empty() ? entry.key : fmt::format("[{}] {}", name, entry.key)));
    }
  }
}

}  // namespace

const Value* Value::find(std::string_view name) const {
  if (!is_table()) return nullptr;
  const auto found =
      std::find_if(items.begin(), items.end(), [&](const Value& item) { return item.key == name; });
  return found == items.end() ? nullptr : &*found;
}

Value* Value::find(std::string_view name) {
  const Value* found = static_cast<const Value&>(*this).find(name);
  return found == nullptr ? nullptr : &items[static_cast<std::size_t>(found - items.data())];
}

bool is_section(const Value& entry, std::string_view parent) {
  if (!entry.is_table()) return false;
  return parent.empty() || parent == "report" ||
         ((parent == "plant" || parent == "mpc") && entry.key != "integrator");
}

void assign_labels(Value& root) { label_section(root, ""); }

Value numbers_value(const Value& like, const Shape& shape, std::span<const double> numbers) {
  Value value{.kind = shape.empty() ? Value::Kind::kFloat : Value::Kind::kArray,
              .place = like.place,
              .key = like.key,
              .key_place = like.key_place,
              .shared_label = like.shared_label};
  if (shape.empty()) {
    value.number = numbers.front();
    return value;
  }
  const Shape inner(shape.begin() + 1, shape.end());
  const std::size_t width = inner.empty() ? 1 : static_cast<std::size_t>(inner.front());
  for (std::size_t i = 0; i < numbers.size(); i += width) {
    value.items.push_back(numbers_value(like, inner, numbers.subspan(i, width)));
  }
  return value;
}

}  // namespace gnmpc::problem
