#pragma once

#include <span>
#include <string>
#include <string_view>

namespace gnmpc::problem {

// "did you mean 'x'?" for the nearest candidate, or nothing if none is near.
std::string did_you_mean(std::string_view word, std::span<const std::string_view> candidates);

// The same, or else the first few candidates.
std::string suggest_or_list(std::string_view word, std::span<const std::string_view> candidates);

std::string lower_case(std::string_view text);
std::string_view trim(std::string_view text);

}  // namespace gnmpc::problem
