#pragma once

#include <optional>
#include <span>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::problem {

// A set of kinds of variable: one bit per Group, and three that divide a group further.
using Reads = unsigned;

constexpr Reads bit(Group group) { return 1U << static_cast<unsigned>(group); }
constexpr Reads kReadsHiddenState = bit(kGroupCount);
constexpr Reads kReadsStepDraw = kReadsHiddenState << 1U;
constexpr Reads kReadsFitted = kReadsStepDraw << 1U;

// What each node of a growing model depends on. Each node is looked at once, however often it is asked about.
class Facts {
 public:
  explicit Facts(const Model& model) : model_(model) {}

  Reads reads(Id id) { return of(id).reads; }
  Reads reads(std::span<const Id> ids);
  // Of a node that reads nothing but data.
  std::optional<double> value(Id id);
  // For a number of [fit], before anything reads it.
  void mark_as_fitted(Id datum);

 private:
  struct Fact {
    Reads reads = 0;
    double value = 0;
    bool reads_a_list = false;  // the value is then found on demand
  };

  const Fact& of(Id id);
  [[nodiscard]] Fact derive(const expression::Node& node) const;

  const Model& model_;
  std::vector<Fact> facts_;
};

}  // namespace gnmpc::problem
