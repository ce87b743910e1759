#include "check/redundancy.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numeric>

#include "check/linear_algebra.hpp"
#include "check/names.hpp"

namespace gnmpc::checks {
namespace {

// Both are parts of an effect of length 1: what the others cannot reproduce, and one's share in doing so.
constexpr double kDependent = 1e-6;
constexpr double kTakesPart = 1e-3;
constexpr double kNearlyParallel = 0.999;
constexpr std::size_t kListedGroups = 4;

// Columns, joined into groups pair by pair.
class Partition {
 public:
  explicit Partition(std::size_t size) : labels_(size) { std::iota(labels_.begin(), labels_.end(), 0); }

  [[nodiscard]] bool together(std::size_t a, std::size_t b) const { return labels_[a] == labels_[b]; }

  void join(std::size_t a, std::size_t b) {
    const std::size_t kept = std::min(labels_[a], labels_[b]);
    const std::size_t dropped = std::max(labels_[a], labels_[b]);
    if (kept != dropped) std::ranges::replace(labels_, dropped, kept);
  }

  // Those of two columns or more, in terms of the columns' parameters.
  [[nodiscard]] std::vector<Indices> groups(const Indices& parameters) const {
    std::vector<Indices> all(labels_.size());
    for (std::size_t i = 0; i < labels_.size(); ++i) all[labels_[i]].push_back(parameters[i]);
    std::erase_if(all, [](const Indices& group) { return group.size() < 2; });
    return all;
  }

 private:
  Indices labels_;
};

// Of length 1, so that the parameters' units play no part.
Matrix unit_columns(const Effects& effects, const Indices& parameters) {
  Matrix columns(effects.sensitivities.rows, parameters.size());
  const double root = std::sqrt(static_cast<double>(columns.rows));
  for (std::size_t row = 0; row < columns.rows; ++row) {
    for (std::size_t k = 0; k < columns.columns; ++k)
      columns(row, k) = effects.sensitivities(row, parameters[k]) / (effects.strengths[parameters[k]] * root);
  }
  return columns;
}

Partition dependent_columns(const Dependence& dependence) {
  Partition partition(dependence.basis.size() + dependence.others.size());
  for (std::size_t j = 0; j < dependence.others.size(); ++j) {
    for (std::size_t i = 0; i < dependence.basis.size(); ++i) {
      if (std::abs(dependence.weights(i, j)) > kTakesPart)
        partition.join(dependence.basis[i], dependence.others[j]);
    }
  }
  return partition;
}

Partition nearly_parallel_columns(const Matrix& columns, const Partition& dependent) {
  Partition partition(columns.columns);
  for (std::size_t a = 0; a < columns.columns; ++a) {
    for (std::size_t b = 0; b < a; ++b) {
      if (dependent.together(a, b)) continue;
      double cosine = 0;
      for (std::size_t row = 0; row < columns.rows; ++row) cosine += columns(row, a) * columns(row, b);
      if (std::abs(cosine) > kNearlyParallel) partition.join(a, b);
    }
  }
  return partition;
}

// A finding for each of the first few groups, and one for all the rest.
template <class Describe>
void report_groups(const problem::Model& model, const std::vector<Indices>& groups, Finding finding,
                   const Describe& describe, CheckResult& result) {
  Indices rest;
  for (std::size_t k = 0; k < groups.size(); ++k) {
    if (k >= kListedGroups && groups.size() > kListedGroups + 1) {
      rest.insert(rest.end(), groups[k].begin(), groups[k].end());
      continue;
    }
    finding.message = describe_parameters(model, groups[k]) + describe(groups[k]);
    finding.names = parameter_names(model, groups[k]);
    result.findings.push_back(finding);
  }
  if (rest.empty()) return;
  std::ranges::sort(rest);
  finding.message = fmt::format("there are {} more such groups, among {}", groups.size() - kListedGroups,
                                describe_parameters(model, rest));
  finding.names = parameter_names(model, rest);
  result.findings.push_back(std::move(finding));
}

}  // namespace

void check_redundancy(const Subject& subject, const Effects& effects, CheckResult& result) {
  const problem::Model& model = subject.model();
  Indices active;
  for (std::size_t i = 0; i < effects.strengths.size(); ++i) {
    if (effects.strengths[i] > 0) active.push_back(i);
  }
  if (active.size() < 2) return;
  const Matrix columns = unit_columns(effects, active);
  const Dependence dependence = find_dependence(columns, kDependent);
  if (dependence.basis.size() == columns.rows && !dependence.others.empty()) {
    result.findings.push_back({Severity::kNote, "parameters",
                               fmt::format("{} sampled states are too few to tell {} parameters apart",
                                           effects.visits, active.size()),
                               "Raise [training] episodes or steps"});
    return;
  }

  const std::size_t findings_before = result.findings.size();
  const Partition dependent = dependent_columns(dependence);
  const auto describe_dependent = [&](const Indices& group) {
    const auto rank = std::ranges::count_if(
        dependence.basis, [&](std::size_t k) { return std::ranges::binary_search(group, active[k]); });
    return rank == 1
               ? std::string(" have the same effect on the action")
               : fmt::format(" overlap: these {} parameters move the action in only {} independent ways",
                             group.size(), rank);
  };
  report_groups(model, dependent.groups(active),
                subject.training.trust_region ? Finding{Severity::kNote, "parameters", "",
                                                        "Training copes, but do not read their values as "
                                                        "estimates. To have unique ones, move the spare "
                                                        "parameters to [define]"}
                                              : Finding{Severity::kWarning, "parameters", "",
                                                        "A plain Newton step divides by a curvature that is "
                                                        "zero here. Move the spare parameters to "
                                                        "[define], or set [training] trust_region = true"},
                describe_dependent, result);
  report_groups(
      model, nearly_parallel_columns(columns, dependent).groups(active),
      {Severity::kNote, "parameters", "",
       "Their values will be poorly determined. Keep one of them, or spread the episodes over more states"},
      [](const Indices& /*group*/) { return " have nearly the same effect on the action"; }, result);
  if (result.findings.size() == findings_before)
    result.passed.emplace_back("no parameter can stand in for others");
}

}  // namespace gnmpc::checks
