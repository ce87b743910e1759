#pragma once

#include <string>
#include <string_view>
#include <vector>

// Single words of a command line.
namespace gnmpc::cli {

bool is_number(std::string_view text);

// "1,-2.5,3e4". Throws an InputError that names the flag.
std::vector<double> parse_numbers(std::string_view list, std::string_view flag);

// Quoted if a shell would otherwise change it.
std::string shell_word(std::string_view text);

}  // namespace gnmpc::cli
