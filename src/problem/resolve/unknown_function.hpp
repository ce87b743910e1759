#pragma once

#include <span>
#include <string>
#include <string_view>

namespace gnmpc::problem {

// How to write a function that other languages have, or the one that was probably meant; or nothing.
std::string advice_on_function(std::string_view name, std::span<const std::string_view> known);

}  // namespace gnmpc::problem
