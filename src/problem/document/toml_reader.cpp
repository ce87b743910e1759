#include "problem/document/toml_reader.hpp"

#include <toml++/toml.h>

#include <algorithm>

#include "problem/document/toml_screening.hpp"
#include "problem/limits.hpp"
#include "problem/text/decoding.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

class Conversion {
 public:
  Conversion(const ScreenedToml& screened, std::shared_ptr<const Origin> origin)
      : screened_(screened), origin_(std::move(origin)) {}

  [[nodiscard]] Place place(const toml::source_region& region) const {
    return {origin_, screened_.original({region.begin.line, region.begin.column}),
            screened_.original({region.end.line, region.end.column})};
  }

  [[nodiscard]] Value convert(const toml::node& node) const {
    Value value{.place = place(node.source())};
    if (const auto* table = node.as_table()) {
      for (const auto& [key, child] : in_file_order(*table)) {
        Value& entry = value.items.emplace_back(convert(*child));
        entry.key = key->str();
        entry.key_place = place(key->source());
      }
    } else if (const auto* array = node.as_array()) {
      value.kind = Value::Kind::kArray;
      value.items.reserve(array->size());
      for (const toml::node& item : *array) value.items.push_back(convert(item));
    } else {
      convert_scalar(node, value);
    }
    return value;
  }

 private:
  using Entry = std::pair<const toml::key*, const toml::node*>;

  // toml++ sorts keys by name, but the order of states, inputs and parameters has meaning.
  static std::vector<Entry> in_file_order(const toml::table& table) {
    std::vector<Entry> entries;
    for (const auto& [key, child] : table) entries.emplace_back(&key, &child);
    std::sort(entries.begin(), entries.end(), [](const Entry& a, const Entry& b) {
      return a.first->source().begin < b.first->source().begin;
    });
    return entries;
  }

  static void convert_scalar(const toml::node& node, Value& value) {
    if (const auto* text = node.as_string()) {
      value.kind = Value::Kind::kString;
      value.text = text->get();
    } else if (const auto* integer = node.as_integer()) {
      value.kind = Value::Kind::kInteger;
      value.integer = integer->get();
      value.number = static_cast<double>(value.integer);
    } else if (const auto* number = node.as_floating_point()) {
      value.kind = Value::Kind::kFloat;
      value.number = number->get();
    } else if (const auto* boolean = node.as_boolean()) {
      value.kind = Value::Kind::kBoolean;
      value.integer = boolean->get() ? 1 : 0;
    } else {
      fail_at(value.place, "no key takes a date or a time", "an expression goes in quotes");
    }
  }

  const ScreenedToml& screened_;
  std::shared_ptr<const Origin> origin_;
};

// The parser words its messages as "Error while parsing <what>: <cause>".
[[noreturn]] void report(std::string_view message, const Place& place) {
  const auto mentions = [&](std::string_view words) { return message.find(words) != std::string_view::npos; };
  std::string_view hint;
  if (mentions("parsing value") || mentions("parsing boolean") || mentions("parsing floating-point") ||
      mentions("parsing decimal") || mentions("expected a comment or whitespace")) {
    hint = R"(write a number like 0.5, and an expression or a word in straight quotes: "2 * x")";
  } else if (mentions("saw '('")) {
    hint = R"x(a key with brackets goes in quotes: "prev(u)")x";
  } else if (mentions("escape sequence") || mentions("unicode scalar")) {
    hint = "write a path with / between its folders";
  }
  if (const std::size_t colon = message.find(": ");
      message.starts_with("Error") && colon != std::string_view::npos) {
    message.remove_prefix(colon + 2);
  }
  fail_at(place, "not valid TOML: " + std::string(trim(message)), hint);
}

}  // namespace

Value parse_toml(std::string_view text, const std::shared_ptr<const Origin>& origin) {
  const ScreenedToml screened = screen_toml(text, origin);
  const Conversion conversion(screened, origin);
  try {
    Value root = conversion.convert(toml::parse(screened.text));
    root.place = root.key_place = {origin};
    assign_labels(root);
    return root;
  } catch (const toml::parse_error& error) {
    report(error.description(), conversion.place(error.source()));
  }
}

Value read_toml(const std::filesystem::path& path) {
  std::string text = read_text(path, kMaxTomlBytes);
  const auto origin =
      std::make_shared<const Origin>(Origin{path.string(), std::move(text), path.parent_path()});
  return parse_toml(origin->text, origin);
}

}  // namespace gnmpc::problem
