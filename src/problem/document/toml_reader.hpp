#pragma once

#include <filesystem>
#include <memory>
#include <string_view>

#include "problem/document/value.hpp"

namespace gnmpc::problem {

// `text` has the lines and columns of the origin's. Throws InputError.
Value parse_toml(std::string_view text, const std::shared_ptr<const Origin>& origin);

Value read_toml(const std::filesystem::path& path);

}  // namespace gnmpc::problem
