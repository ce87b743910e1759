#include "report/requirements.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "report/phrases.hpp"
#include "report/rounding.hpp"

namespace gnmpc::reports {

std::string requirement_figure(const Requirement& requirement, double value, double standard_error) {
  const double factor = requirement.is_share() ? 100 : 1;
  const std::string number = is_an_error_bar(value, standard_error)
                                 ? rounded(factor * value, factor * standard_error)
                                 : fmt::format("{:.6g}", factor * value);
  return requirement.is_share() ? number + '%' : number;
}

std::string requirement_wording(const Requirement& requirement) {
  const std::string limit = requirement_figure(requirement, requirement.limit);
  if (requirement.is_share())
    return fmt::format("{} must hold in all but {} of the {}", requirement.formula, limit,
                       to_string(requirement.kind));
  return fmt::format("the mean of {} must be at {} {}", requirement.formula,
                     requirement.is_minimum ? "least" : "most", limit);
}

std::string finding_of(const JudgedRequirement& judged) {
  if (std::isnan(judged.value)) return "nothing is known";
  const double width = judged.upper_bound - judged.lower_bound;
  // A rule that never failed has no standard error, but its bound has a width.
  const double error = judged.standard_error > 0 ? judged.standard_error : width / 4;
  const auto figure = [&](double value) {
    return value == 0 ? requirement_figure(judged, 0) : requirement_figure(judged, value, error);
  };
  std::string found = judged.is_share() ? fmt::format("it fails in {} of the {}", figure(judged.value),
                                                      to_string(judged.kind))
                                        : fmt::format("it is {}", figure(judged.value));
  if (width == 0) return found;
  const std::string sample = counted(judged.episodes, "episode");
  if (judged.verdict == JudgedRequirement::Verdict::kUndecided) {
    return fmt::format("{}. For all that {} show, it may be anywhere from {} to {}", found, sample,
                       figure(judged.lower_bound), figure(judged.upper_bound));
  }
  const bool is_upper = judged.met != judged.is_minimum;
  return fmt::format("{}. With {:.0f}% confidence from {}, it is {} {}", found,
                     100 * JudgedRequirement::kConfidence, sample, is_upper ? "at most" : "at least",
                     figure(is_upper ? judged.upper_bound : judged.lower_bound));
}

// A tenth is near enough for the rate to hold.
std::string price_sentence(const JudgedRequirement& judged) {
  if (!judged.price) return "";
  if (*judged.price == 0) return "It costs nothing: a slightly looser limit would be no better.";
  const double change = judged.limit != 0 ? 0.1 * std::abs(judged.limit) : 0;
  if (change == 0)
    return fmt::format(
        "Its price: for each unit by which the limit is loosened, the result would be better by about {} per "
        "episode.",
        significant(*judged.price, 2));
  return fmt::format("Its price: with a limit of {}, the result would be better by about {} per episode.",
                     requirement_figure(judged, judged.limit + (judged.is_minimum ? -change : change)),
                     significant(*judged.price * change, 2));
}

JudgedRequirement::Verdict joint_verdict(std::span<const JudgedRequirement> requirements) {
  return std::ranges::max(requirements, {}, &JudgedRequirement::verdict).verdict;
}

std::string requirements_headline(std::span<const JudgedRequirement> requirements) {
  using Verdict = JudgedRequirement::Verdict;
  const Verdict worst = joint_verdict(requirements);
  const auto count = std::ranges::count(requirements, worst, &JudgedRequirement::verdict);
  const std::string_view verdict =
      worst == Verdict::kUndecided ? "neither confirmed nor refuted" : to_string(worst);
  if (requirements.size() == 1) return fmt::format("The requirement is {}", verdict);
  if (worst == Verdict::kMet) return "Every requirement is met";
  return fmt::format("{} of the {} requirements {} {}", count, requirements.size(), count == 1 ? "is" : "are",
                     verdict);
}

std::string requirements_text(std::span<const JudgedRequirement> requirements,
                              std::span<const double> predicted) {
  if (requirements.empty()) return "";
  std::string text = requirements_headline(requirements) + (predicted.empty() ? ".\n" : " in the log.\n");
  for (std::size_t k = 0; k < requirements.size(); ++k) {
    const JudgedRequirement& judged = requirements[k];
    text +=
        fmt::format("  {}, {}: {}.\n", judged.name, to_string(judged.verdict), requirement_wording(judged));
    text += judged.start_value ? fmt::format("    {} Now {}.\n", start_sentence(judged), finding_of(judged))
                               : fmt::format("    Here {}.\n", finding_of(judged));
    if (const std::string price = price_sentence(judged); !price.empty())
      text += fmt::format("    {}\n", price);
    if (!predicted.empty())
      text += fmt::format("    With the next parameters it is predicted to be {}.\n",
                          requirement_figure(judged, predicted[k],
                                             std::max(judged.standard_error, 1e-3 * std::abs(predicted[k]))));
  }
  return text + '\n';
}

std::string start_sentence(const JudgedRequirement& judged) {
  if (!judged.start_value) return "";
  return judged.is_share() ? fmt::format("Before training it failed in {}.", percent(*judged.start_value))
                           : fmt::format("Before training it was {}.", significant(*judged.start_value, 3));
}

}  // namespace gnmpc::reports
