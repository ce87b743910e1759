#include "black_box/value_features.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/transcription/signals.hpp"

namespace gnmpc::black_box {
namespace {

// With more coordinates than this, the quadratic has no mixed terms.
constexpr std::size_t kMostMixedCoordinates = 20;

}  // namespace

ValueFeatures::ValueFeatures(const problem::Model& model, std::span<const Record> records, double discount)
    : model_(model),
      discount_(discount),
      longest_(std::ranges::max_element(records, {}, &Record::steps)->steps()),
      centres_(coordinates(records.front(), 0)),
      inverse_spreads_(centres_.size()) {
  std::vector<double> sums(centres_.size());
  std::vector<double> squares(centres_.size());
  double count = 0;
  for (const Record& record : records) {
    for (std::size_t step = 0; step < record.steps(); ++step, ++count) {
      const std::vector<double> values = coordinates(record, step);
      for (std::size_t i = 0; i < values.size(); ++i) {
        sums[i] += values[i] - centres_[i];
        squares[i] += (values[i] - centres_[i]) * (values[i] - centres_[i]);
      }
    }
  }
  for (std::size_t i = 0; i < centres_.size(); ++i) {
    const double shift = sums[i] / count;
    const double variance = squares[i] / count - shift * shift;
    centres_[i] += shift;
    inverse_spreads_[i] = variance > 1e-20 * centres_[i] * centres_[i] ? 1 / std::sqrt(variance) : 0;
  }
  std::vector<double> features;
  append(records.front(), 0, features);
  size_ = features.size();
}

std::vector<double> ValueFeatures::coordinates(const Record& record, std::size_t step) const {
  const auto left = static_cast<double>(longest_ - step);
  std::vector<double> values = {discount_ < 1 ? 1 - std::pow(discount_, left) : left};
  const std::vector<double> signals =
      runtime::tabulate_signals(model_, record.timetable, static_cast<std::int64_t>(step), 1);
  for (const auto part : {row_at(record.states, step), row_at(record.proposed, step), std::span(signals)}) {
    values.insert(values.end(), part.begin(), part.end());
  }
  return values;
}

void ValueFeatures::append(const Record& record, std::size_t step, std::vector<double>& features) const {
  std::vector<double> values = coordinates(record, step);
  features.push_back(1);
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = (values[i] - centres_[i]) * inverse_spreads_[i];
    features.push_back(values[i]);
    for (std::size_t j = values.size() > kMostMixedCoordinates ? i : 0; j <= i; ++j)
      features.push_back(values[i] * values[j]);
  }
  for (std::size_t i = 0; i < static_cast<std::size_t>(model_.shared_states); ++i) {
    const problem::Quantity& state = model_.states[i];
    if (std::isfinite(state.min)) features.push_back(std::max(state.min - record.states(step, i), 0.0));
    if (std::isfinite(state.max)) features.push_back(std::max(record.states(step, i) - state.max, 0.0));
  }
}

}  // namespace gnmpc::black_box
