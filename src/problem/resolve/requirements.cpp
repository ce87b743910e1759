#include "problem/resolve/requirements.hpp"

#include <fmt/core.h>

#include <unordered_map>

#include "problem/document/fields.hpp"
#include "problem/resolve/definitions.hpp"

namespace gnmpc::problem {
namespace {

using expression::Op;

constexpr std::string_view kRequirementForms =
    R"(write it like { rule = "T <= 135", steps = 0.01 }, { rule = "T <= 140", episodes = 0.001 } or )"
    R"({ mean = "power", max = 4000 })";

// A condition's margins: the first is above 0 exactly where it fails, and the second where it holds.
using Margins = std::pair<Id, Id>;

// Turns `and` into the larger margin, and `not` into the opposite one. `or` is made of those.
class MarginFinder {
 public:
  explicit MarginFinder(Draft& draft) : draft_(draft), graph_(draft.model.graph) {}

  // kNoNode if the formula is no condition made of inequalities.
  Id margin_of(Id condition) {
    for (const Id id : graph_.reachable({&condition, 1})) {
      if (const std::optional<Margins> margins = derive(id)) known_.emplace(id, *margins);
    }
    return known_.contains(condition) ? known_.at(condition).first : kNoNode;
  }

 private:
  std::optional<Margins> derive(Id id) {
    const expression::Node node = graph_[id];
    const auto [a, b, c] = node.operands;
    if ((draft_.facts.reads(id) & (bit(kState) | bit(kInput))) == 0) return of_gate(id, node);
    if (node.op == Op::kLessEqual) return Margins{graph_.subtract(a, b), strictly(graph_.subtract(b, a))};
    if (node.op == Op::kLess) return Margins{strictly(graph_.subtract(a, b)), graph_.subtract(b, a)};
    if (node.op == Op::kSubtract && graph_.is_constant(a, 1) && known_.contains(b))
      return Margins{known_.at(b).second, known_.at(b).first};
    if (node.op == Op::kNotEqual && graph_.is_constant(b, 0) && known_.contains(a)) return known_.at(a);
    if (node.op == Op::kMultiply && known_.contains(a) && known_.contains(b)) {
      return Margins{graph_.apply(Op::kMax, known_.at(a).first, known_.at(b).first),
                     graph_.apply(Op::kMin, known_.at(a).second, known_.at(b).second)};
    }
    if (node.op == Op::kIf && known_.contains(b) && known_.contains(c)) {
      return Margins{graph_.apply(Op::kIf, a, known_.at(b).first, known_.at(c).first),
                     graph_.apply(Op::kIf, a, known_.at(b).second, known_.at(c).second)};
    }
    return std::nullopt;
  }

  // What no controller can change, such as `time() < 5`, only switches the rest of the rule on and off.
  std::optional<Margins> of_gate(Id id, const expression::Node& node) {
    const auto [a, b, c] = node.operands;
    const bool is_condition = (node.op >= Op::kLess && node.op <= Op::kNotEqual) ||
                              graph_.is_constant(id, 0) || graph_.is_constant(id, 1) ||
                              (node.op == Op::kSubtract && graph_.is_constant(a, 1) && known_.contains(b)) ||
                              (node.op == Op::kMultiply && known_.contains(a) && known_.contains(b));
    if (!is_condition) return std::nullopt;
    const Id margin = graph_.apply(Op::kIf, id, graph_.constant(-kFarMargin), graph_.constant(kFarMargin));
    return Margins{margin, graph_.negate(margin)};
  }

  Id strictly(Id margin) { return graph_.add(margin, graph_.constant(std::numeric_limits<double>::min())); }

  Draft& draft_;
  expression::Graph& graph_;
  std::unordered_map<Id, Margins> known_;
};

// A number, or an expression of the numbers in [define].
double read_limit_of_requirement(Draft& draft, const Value& limit) {
  if (!limit.is_string()) return read_finite(limit);
  if (limit.text.ends_with('%')) reject(limit, "a number", "1% is written 0.01");
  const std::optional<double> number =
      draft.facts.value(evaluate(draft, limit, kRequirement, {}).elements.front());
  if (!number) reject(limit, "a fixed number", "a limit that moves belongs in the rule or the expression");
  return *number;
}

// The one of the two keys that the entry has.
const Value& one_of(const Value& entry, std::string_view first, std::string_view second) {
  const Value* one = entry.find(first);
  const Value* other = entry.find(second);
  if (one == nullptr && other == nullptr)
    fail_at(entry.key_place, fmt::format("{} needs `{}` or `{}`", entry.label(), first, second),
            kRequirementForms);
  if (one != nullptr && other != nullptr) {
    fail_at(std::max(one, other)->key_place,
            fmt::format("{} has both `{}` and `{}`", entry.label(), first, second),
            "make two requirements of it, each with its own name");
  }
  return one != nullptr ? *one : *other;
}

void refuse_keys(const Value& entry, Words keys, std::string_view form) {
  for (const std::string_view key : keys) {
    if (const Value* value = entry.find(key))
      fail_at(value->key_place, fmt::format("`{}` does not go with `{}` in {}", key, form, entry.label()),
              kRequirementForms);
  }
}

// The rule of a vector is broken where that of any element is.
void read_share(Draft& draft, const Value& entry, const Value& rule, Requirement& requirement) {
  refuse_keys(entry, {"min", "max"}, "rule");
  const Value& share = one_of(entry, "steps", "episodes");
  requirement.kind = share.key == "steps" ? Requirement::Kind::kSteps : Requirement::Kind::kEpisodes;
  requirement.limit = read_limit_of_requirement(draft, share);
  if (requirement.limit < 0 || requirement.limit >= 1)
    reject(share, "a share, from 0 to below 1", "1% is written 0.01");
  MarginFinder finder(draft);
  for (const Id element : evaluate(draft, rule, kRequirement).elements) {
    const Id margin = finder.margin_of(element);
    if (margin == kNoNode) {
      fail_at(rule.place, fmt::format("{} must compare two sides with <=, >=, < or >", rule.label()),
              "several comparisons may be joined by `and`, `or` and `not`; for \"about equal\", write "
              "\"abs(a - b) <= 0.1\"");
    }
    requirement.margin = requirement.margin == kNoNode
                             ? margin
                             : draft.model.graph.apply(Op::kMax, requirement.margin, margin);
  }
}

void read_mean(Draft& draft, const Value& entry, const Value& formula, Requirement& requirement) {
  refuse_keys(entry, {"steps", "episodes"}, "mean");
  const Value& limit = one_of(entry, "min", "max");
  requirement.kind = Requirement::Kind::kMean;
  requirement.limit = read_limit_of_requirement(draft, limit);
  requirement.is_minimum = limit.key == "min";
  const Id value = evaluate(draft, formula, kRequirement, {}).elements.front();
  if (!draft.model.graph.is_constant(value) && MarginFinder(draft).margin_of(value) != kNoNode) {
    fail_at(formula.place,
            fmt::format("{} is a condition, and so its mean is a share of the steps", formula.label()),
            R"(write it like { rule = "T <= 135", steps = 0.01 }, with the share that may break the rule)");
  }
  requirement.margin = requirement.is_minimum ? draft.model.graph.negate(value) : value;
}

}  // namespace

void build_requirements(Draft& draft) {
  for (const Value& entry : table_at(draft.root, {"requirements"}).items) {
    if (!entry.is_table()) reject(entry, "a table", kRequirementForms);
    check_keys(entry, {"rule", "steps", "episodes", "mean", "min", "max"});
    if (draft.model.requirements.size() == kMaxRequirements)
      fail_at(entry.key_place, fmt::format("[requirements] has more than {} entries", kMaxRequirements));
    const Value& formula = one_of(entry, "rule", "mean");
    Requirement requirement;
    requirement.name = entry.key;
    requirement.formula = read_string(formula);
    (formula.key == "rule" ? read_share : read_mean)(draft, entry, formula, requirement);
    if (requirement.margin == kNoNode ||
        (draft.facts.reads(requirement.margin) & (bit(kState) | bit(kInput))) == 0) {
      fail_at(formula.place,
              fmt::format("{} reads no state or input, so the controller cannot act on it", formula.label()));
    }
    draft.model.requirements.push_back(std::move(requirement));
  }
}

}  // namespace gnmpc::problem
