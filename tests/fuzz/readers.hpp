#pragma once

#include <string>

namespace gnmpc {

// Gives the bytes to the reader that $GNMPC_READER names. False if it refuses them with an InputError; any
// other exception is a fault.
bool reader_accepts(const std::string& bytes);

}  // namespace gnmpc
