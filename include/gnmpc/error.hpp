#pragma once

#include <stdexcept>

namespace gnmpc {

// Every exception that gnmpc throws. what() is a complete message for the user.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A file, argument or setting is wrong. The command line exits with 2.
class InputError : public Error {
 public:
  using Error::Error;
};

// The input was fine, but the work could not be done. The command line exits with 1.
class ComputationError : public Error {
 public:
  using Error::Error;
};

}  // namespace gnmpc
