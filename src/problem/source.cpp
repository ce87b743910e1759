#include "problem/source.hpp"

#include <fmt/core.h>

#include <algorithm>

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
#include "problem/series/signal_table.hpp"
#include "problem/text/decoding.hpp"

namespace gnmpc::problem {

struct Document {
  Value root;
  // So that a problem keeps its signals when their files change or go.
  std::shared_ptr<SignalTables> signal_tables;
};

namespace {

std::shared_ptr<const Document> share(
    Value root, std::shared_ptr<SignalTables> signal_tables = std::make_shared<SignalTables>()) {
  assign_labels(root);
  return std::make_shared<const Document>(Document{std::move(root), std::move(signal_tables)});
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
  const bool names_a_signal = std::ranges::any_of(
      settings, [](const std::string& setting) { return setting.starts_with("signals"); });
  return Source(names_a_signal ? share(std::move(root)) : share(std::move(root), document_->signal_tables));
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
  return Source(share(std::move(root), document_->signal_tables));
}

Model Source::build() const { return build_model(document_->root, *document_->signal_tables); }

std::string Source::to_toml() const {
  Value root = document_->root;
  if (root.find("format") == nullptr) {
    root.items.insert(root.items.begin(),
                      {.kind = Value::Kind::kInteger, .integer = kFormat, .key = "format"});
  }
  embed_signals(root, *document_->signal_tables);
  return format_toml(root);
}

}  // namespace gnmpc::problem
