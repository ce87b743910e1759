#include "problem/source.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "gnmpc/error.hpp"
#include "problem/document/fields.hpp"
#include "problem/document/merging.hpp"
#include "problem/document/setting.hpp"
#include "problem/document/toml_reader.hpp"
#include "problem/document/toml_writer.hpp"
#include "problem/fitted_file.hpp"
#include "problem/limits.hpp"
#include "problem/parameters.hpp"
#include "problem/resolve/build.hpp"
#include "problem/resolve/declarations.hpp"
#include "problem/series/array_files.hpp"
#include "problem/series/signal_table.hpp"
#include "problem/text/decoding.hpp"

namespace gnmpc::problem {

struct NamedFiles {
  SignalTables signals;
  ArrayFiles arrays;
};

struct Document {
  Value root;
  // So that a problem keeps its signals and arrays when their files change or go.
  std::shared_ptr<NamedFiles> files;
  std::filesystem::path file;  // if it is just what that says
};

namespace {

std::shared_ptr<const Document> share(Value root,
                                      std::shared_ptr<NamedFiles> files = std::make_shared<NamedFiles>()) {
  assign_labels(root);
  return std::make_shared<const Document>(Document{std::move(root), std::move(files)});
}

void collect_origins(const Value& value, std::set<const Origin*>& origins) {
  if (value.place.origin) origins.insert(value.place.origin.get());
  for (const Value& item : value.items) collect_origins(item, origins);
}

}  // namespace

Source Source::from_file(const std::filesystem::path& path) {
  Value root = merge_extended_files(read_toml(path));
  assign_labels(root);
  return Source(std::make_shared<const Document>(
      Document{std::move(root), std::make_shared<NamedFiles>(), std::filesystem::absolute(path)}));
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
  return Source(names_a_signal ? share(std::move(root)) : share(std::move(root), document_->files));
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
  return Source(share(std::move(root), document_->files));
}

Model Source::build() const {
  if (!ArrayFiles::are_named_in(document_->root))
    return build_model(document_->root, document_->files->signals);
  Value root = document_->root;
  document_->files->arrays.embed(root);
  return build_model(root, document_->files->signals);
}

std::string Source::to_toml() const {
  Value root = document_->root;
  if (root.find("format") == nullptr) {
    root.items.insert(root.items.begin(),
                      {.kind = Value::Kind::kInteger, .integer = kFormat, .key = "format"});
  }
  document_->files->arrays.embed(root);
  embed_signals(root, document_->files->signals);
  return format_toml(root);
}

std::string Source::fitted_toml(const Model& model, const FitResult& result,
                                const std::filesystem::path& folder) const {
  Value tables = fitted_tables(document_->root, model, result);
  std::error_code ignored;
  if (folder.empty() || !std::filesystem::is_regular_file(document_->file, ignored)) {
    Value root = document_->root;
    merge(root, std::move(tables));
    return Source(share(std::move(root), document_->files)).to_toml();
  }
  // Its own name is kept even if it is a link, since the files that it names are found beside that.
  const std::filesystem::path base =
      (std::filesystem::relative(document_->file.parent_path(), folder) / document_->file.filename())
          .lexically_normal();
  tables.items.insert(tables.items.begin(),
                      {{.kind = Value::Kind::kInteger, .integer = kFormat, .key = "format"},
                       {.kind = Value::Kind::kString, .text = base.generic_string(), .key = "extends"}});
  return format_toml(tables);
}

bool Source::reads_file(const std::filesystem::path& path) const {
  std::set<const Origin*> origins;
  collect_origins(document_->root, origins);
  std::error_code ignored;
  return std::ranges::any_of(origins, [&](const Origin* origin) {
    return std::filesystem::equivalent(origin->name, path, ignored);
  });
}

}  // namespace gnmpc::problem
