#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::deploy {

// The first line of every file has these words.
constexpr std::string_view kMark = "Written by gnmpc export";

struct File {
  std::string name;
  std::string text;
};

// `name` must be a C identifier. It is the only text of the user's in the code.
std::vector<File> exported_files(const problem::Model& model, std::span<const double> parameters,
                                 const std::string& name);

}  // namespace gnmpc::deploy
