#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "expression/mistake.hpp"

namespace gnmpc::problem {

using expression::Span;

// A text that the user gave, kept so that messages can quote it.
struct Origin {
  std::string name;  // of the file, or "--set key"
  std::string text;
  std::filesystem::path directory;  // where the files that it names are found
  bool is_file = true;
};

// Throws an InputError: the place and the cause, then the line with the span marked and the hint.
[[noreturn]] void fail_at(const Origin& origin, Span span, std::string_view cause,
                          std::string_view hint = {});

}  // namespace gnmpc::problem
