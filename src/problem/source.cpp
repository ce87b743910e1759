#include "problem/source.hpp"

#include <fmt/core.h>

#include "gnmpc/error.hpp"
#include "problem/document/fields.hpp"
#include "problem/document/merging.hpp"
#include "problem/document/setting.hpp"
#include "problem/document/toml_reader.hpp"
#include "problem/document/toml_writer.hpp"
#include "problem/limits.hpp"
#include "problem/parameters.hpp"
#include "problem/resolve/build.hpp"
#include "problem/resolve/declarations.hpp"
#include "problem/resolve/signals.hpp"
#include "problem/text/decoding.hpp"

namespace gnmpc::problem {

struct Document {
  Value root;
};

namespace {

std::shared_ptr<const Document> share(Value root) {
  assign_labels(root);
  return std::make_shared<const Document>(Document{std::move(root)});
}

}  // namespace

Source Source::from_file(const std::filesystem::path& path) {
  return Source(share(merge_extended_files(read_toml(path))));
}

Source Source::from_text(const std::string& text, const std::string& name,
                         const std::filesystem::path& directory) {
  if (text.size() > kMaxTomlBytes) {
    throw InputError(
        fmt::format("{}: the text is larger than the limit of {} MiB", name, kMaxTomlBytes >> 20U));
  }
  const auto origin = std::make_shared<const Origin>(Origin{name, decode_text(text, name), directory});
  return Source(share(merge_extended_files(parse_toml(origin->text, origin))));
}

Source Source::with_settings(std::span<const std::string> settings) const {
  if (settings.empty()) return *this;
  Value root = document_->root;
  for (const std::string& setting : settings) apply_setting(root, setting);
  return Source(share(std::move(root)));
}

Source Source::with_parameters(std::span<const double> values) const {
  Model declared;
  declare_parameters(document_->root, declared);
  check_parameter_values(declared.parameters, values);
  Value root = document_->root;
  for (std::size_t i = 0; const ParameterBlock& block : declared.parameter_blocks) {
    Value& entry = root.find("parameters")->items[i++];
    Value& numbers = entry.is_table() ? *entry.find("value") : entry;
    const std::size_t count = expression::element_count(block.shape);
    numbers = numbers_value(numbers, block.shape, values.first(count));
    values = values.subspan(count);
  }
  return Source(share(std::move(root)));
}

Model Source::build() const { return build_model(document_->root); }

std::string Source::to_toml() const {
  Value root = document_->root;
  if (root.find("format") == nullptr) {
    root.items.insert(root.items.begin(),
                      {.kind = Value::Kind::kInteger, .integer = kFormat, .key = "format"});
  }
  if (Value* signals = root.find("signals")) {
    for (Value& signal : signals->items) {
      if (!signal.is_table()) continue;
      const Numbers rows = read_signal_rows(signal);
      signal.items = {numbers_value({.key = "values"}, rows.shape, rows.values)};
    }
  }
  return format_toml(root);
}

}  // namespace gnmpc::problem
