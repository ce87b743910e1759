#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "problem/document/value.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

// A signal that is given by its values: { file, column }, { values } or { packed }.
struct SignalTable {
  Shape shape;                   // of one step
  std::vector<Signal> elements;  // without their names
  std::string note;              // what the reader did, if anything
  std::string warning;
};

// Reads each signal of a problem once, however many problems are derived from it. Safe to share between
// threads.
class SignalTables {
 public:
  // Throws InputError.
  std::shared_ptr<const SignalTable> read(const Value& root, const Value& signal);

 private:
  std::mutex mutex_;
  std::map<std::string, std::shared_ptr<const SignalTable>> from_files_;
};

// Makes every signal of the root independent of other files.
void embed_signals(Value& root, SignalTables& tables);

}  // namespace gnmpc::problem
