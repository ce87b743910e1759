#include "fit/findings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace gnmpc::fitting {
namespace {

double quantile(std::vector<double> values, double share) {
  const auto place =
      values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, place);
  return *place;
}

// Far from the median of their neighbours, and also large among all, as the peaks of a model's own error are
// not.
std::vector<std::size_t> wild_among(const std::vector<double>& residuals, double least) {
  // Of the size that four in five stay below: 6.4 and 5.1 standard deviations of Gaussian noise.
  constexpr double kLeap = 5;
  constexpr double kLarge = 4;
  constexpr std::ptrdiff_t kEachSide = 10;
  if (std::ssize(residuals) <= 2 * kEachSide) return {};
  std::vector<double> leaps;
  std::vector<double> sizes;
  for (std::ptrdiff_t i = 0; const double residual : residuals) {
    const auto first = residuals.begin() + std::clamp<std::ptrdiff_t>(
                                               i++ - kEachSide, 0, std::ssize(residuals) - 2 * kEachSide - 1);
    leaps.push_back(std::abs(residual - quantile({first, first + 2 * kEachSide + 1}, 0.5)));
    sizes.push_back(std::abs(residual));
  }
  const double leap = std::max({kLeap * quantile(leaps, 0.8), kLarge * quantile(sizes, 0.8), least});
  std::vector<std::size_t> wild;
  for (std::size_t i = 0; i < leaps.size(); ++i) {
    if (leaps[i] > leap) wild.push_back(i);
  }
  return wild;
}

std::string listed(const FitResult& result, const std::vector<std::size_t>& group) {
  std::string text;
  for (const std::size_t j : group)
    text += (text.empty() ? "" : j == group.back() ? " and " : ", ") + result.names[j];
  return text;
}

void warn_of_numbers(const FittedPlant& plant, const Uncertainty& uncertainty, FitResult& result) {
  const auto is_loose = [&](std::size_t j) {
    return std::isfinite(result.standard_errors[j]) &&
           result.standard_errors[j] > 0.3 * std::max(std::abs(result.values[j]), 1e-300);
  };
  std::vector<bool> named(result.names.size());
  for (const std::vector<std::size_t>& group : uncertainty.undetermined) {
    result.warnings.push_back(
        group.size() == 1 ? fmt::format("the data do not determine {}: its value means nothing. Take it out "
                                        "of [fit], or log a test that shows it",
                                        listed(result, group))
                          : fmt::format("the data cannot tell {} apart: other values together fit equally "
                                        "well. Take one out of [fit], or log a test that separates them",
                                        listed(result, group)));
  }
  for (const std::vector<std::size_t>& group : uncertainty.entangled) {
    if (std::ranges::count_if(group, is_loose) < 2) continue;
    result.warnings.push_back(
        fmt::format("the data can hardly tell {} apart: a change of one is made up for by the others",
                    listed(result, group)));
    for (const std::size_t j : group) named[j] = true;
  }
  for (std::size_t j = 0; const problem::FittedNumber& number : plant.numbers) {
    const double value = result.values[j];
    const bool at_min = value <= number.min + 1e-6 * (number.guess - number.min) && std::isfinite(number.min);
    if (at_min || value >= number.max) {
      result.warnings.push_back(
          fmt::format("{} ended at its {}, {:g}, so its standard error is only a rough guide", number.name,
                      at_min ? "min" : "max", at_min ? number.min : number.max));
    } else if (!named[j] && number.min >= 0 && is_loose(j)) {
      result.warnings.push_back(fmt::format("the data say little about {}: it is {:.3g} ± {:.2g}",
                                            number.name, value, result.standard_errors[j]));
    }
    ++j;
  }
}

void warn_of_rival(const Search& found, FitResult& result) {
  for (const Point& rival : found.rivals) {
    std::vector<std::string> others;
    for (std::size_t j = 0; j < result.values.size(); ++j) {
      const double value = rival.numbers(static_cast<Eigen::Index>(j));
      if (std::abs(value - result.values[j]) >
          5 * result.standard_errors[j] + 0.05 * std::abs(result.values[j]))
        others.push_back(fmt::format("{} = {:.3g}", result.names[j], value));
    }
    if (others.empty()) continue;
    result.warnings.push_back(fmt::format(
        "{} fit equally well. The values nearest to the guesses were kept; bounds in [fit] can settle it",
        fmt::join(others, ", ")));
    return;
  }
}

}  // namespace

bool remove_wild_readings(Data& data, const Pass& pass, const std::vector<std::string>& names,
                          std::vector<std::string>& warnings) {
  const std::size_t before = warnings.size();
  const std::size_t m = data.readings.columns;
  for (std::size_t k = 0; k < m; ++k) {
    std::vector<std::size_t> steps;
    std::vector<double> residuals;
    for (std::size_t step = 0; step < data.steps(); ++step) {
      if (std::isnan(data.readings(step, k))) continue;
      steps.push_back(step);
      residuals.push_back(data.readings(step, k) - pass.predictions[step * m + k]);
    }
    std::map<std::string, std::vector<std::uint32_t>> lines;
    // An error below a fiftieth of the readings' spread does no harm, however exact the others are.
    for (const std::size_t i : wild_among(residuals, 0.02 * std::sqrt(data.variances[k]))) {
      lines[std::ranges::upper_bound(data.pieces, steps[i], {}, &Data::Piece::end)->log->name].push_back(
          data.lines[steps[i]]);
      data.readings(steps[i], k) = std::nan("");
    }
    for (const auto& [log, own] : lines)
      warnings.push_back(
          fmt::format("{}: '{}' is far from the model and from its neighbours on {}, and was left out there",
                      log, names[k], problem::describe_lines(own)));
  }
  return warnings.size() > before;
}

void warn_of_doubts(const FittedPlant& plant, const Search& found, const Uncertainty& uncertainty,
                    FitResult& result) {
  constexpr double kWellAbove = 3;
  if (!result.converged)
    result.warnings.emplace_back(
        "the fit did not settle, so these values are not the best. Try other guesses, or bounds in [fit]");
  warn_of_numbers(plant, uncertainty, result);
  if (!found.is_disturbed) warn_of_rival(found, result);
  // Below this ratio the filter's gain is under a hundredth, and its shape hardly matters.
  constexpr double kFeltNoise = 1e-4;
  if (found.is_disturbed && found.best.noise_ratio > kFeltNoise && plant.states() > 1 &&
      std::ranges::max(plant.process_variance) == 0) {
    result.warnings.emplace_back(
        "the plant seems disturbed while under feedback, and the values can then depend on where the "
        "disturbances enter. They were taken to move all states alike. If you know better, say so in "
        "[plant.noise]");
  }
  if (!result.runs_free)
    result.warnings.emplace_back(
        "a free run of the model runs away, as an unstable or a drifting plant's must. So `rms` is that of "
        "the model while "
        "the readings correct it");
  for (const FittedMeasurement& one : result.measurements) {
    double low = problem::kInfinity;
    double high = -low;
    for (const double reading : one.readings) {
      low = std::fmin(low, reading);
      high = std::fmax(high, reading);
    }
    const double negligible = 1e-3 * (high - low);
    if (one.rms > std::max(kWellAbove * one.sensor_noise, negligible)) {
      result.warnings.push_back(
          fmt::format("the model misses '{}' by {:.3g}, and its sensor's noise is only {:.2g}. The model "
                      "lacks something, or the plant was disturbed: look at the residuals",
                      one.name, one.rms, one.sensor_noise));
    } else if (one.held_out_rms > std::max(kWellAbove * one.rms, negligible)) {
      result.warnings.push_back(
          fmt::format("fitted without the last quarter of the data, the model misses '{}' there by {:.3g}, "
                      "against {:.3g} overall",
                      one.name, one.held_out_rms, one.rms));
    }
  }
}

}  // namespace gnmpc::fitting
