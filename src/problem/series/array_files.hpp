#pragma once

#include <map>
#include <mutex>

#include "problem/document/fields.hpp"

namespace gnmpc::problem {

// The definitions that are { file, column }. Each file is read once, however many problems are derived from
// the first. Safe to share between threads.
class ArrayFiles {
 public:
  static bool are_named_in(const Value& root);

  // Puts the numbers in the place of each such definition. Throws InputError.
  void embed(Value& root);

 private:
  std::mutex mutex_;
  std::map<std::string, Numbers> arrays_;
};

}  // namespace gnmpc::problem
