#include "black_box/critic.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "black_box/play.hpp"
#include "black_box/value_features.hpp"
#include "gnmpc/error.hpp"

namespace gnmpc::black_box {
namespace {

using Dense = Eigen::MatrixXd;
using Eigen::Index;

// The λ of LSTD(λ). At 0 the error of V's features biases Q; at 1 all later noise enters it.
constexpr double kTraceDecay = 0.9;
constexpr double kRidge = 1e-8;
constexpr double kNegligibleWeight = 1e-6;
constexpr double kSmallestExploration = 1e-3;  // of an input's range

Index index_of(std::size_t size) { return static_cast<Index>(size); }

// The unknowns x are w, the lower triangle of W, then V's weights. Inputs count in their ranges.
class Critic {
 public:
  Critic(const problem::Model& model, std::span<const Record> records, double discount)
      : discount_(discount),
        ranges_(input_ranges(model)),
        value_features_(model, records, discount),
        inputs_(index_of(ranges_.size())),
        parameters_(index_of(model.parameters.size())),
        advantage_size_(parameters_ + inputs_ * (inputs_ + 1) / 2),
        size_(advantage_size_ + index_of(value_features_.size())) {
    fit(records);
  }

  [[nodiscard]] bool explored(const Record& record) const { return explores(record, ranges_); }
  [[nodiscard]] Dense slope_weights() const { return weights_.topRows(parameters_); }

  // How much the episode moves w, times the number of episodes.
  [[nodiscard]] Dense influence(const Record& record) const {
    const Equations own = equations(record);
    const Dense errors = own.rewards - own.differences.transpose() * weights_;
    return slope_rows_ * (own.traces * errors);
  }

  // Σ γᵗ π_θᵀ π_θ and Σ γᵗ π_θᵀ W π_θ.
  [[nodiscard]] std::pair<Dense, Dense> sums(const Record& record) const {
    Dense curvature(inputs_, inputs_);
    for (Index i = 0, next = parameters_; i < inputs_; ++i) {
      for (Index j = 0; j <= i; ++j) curvature(i, j) = curvature(j, i) = weights_(next++, 0);
    }
    const Index steps = counted_steps(record);
    Dense stacked(steps * inputs_, parameters_);
    Dense curved(steps * inputs_, parameters_);
    for (Index step = 0; step < steps; ++step) {
      const Dense weighted =
          std::pow(discount_, 0.5 * static_cast<double>(step)) * by_parameters(record, step);
      stacked.middleRows(step * inputs_, inputs_) = weighted;
      curved.middleRows(step * inputs_, inputs_) = curvature * weighted;
    }
    return {stacked.transpose() * stacked, stacked.transpose() * curved};
  }

 private:
  // A column per step: Σ traces · (reward − differencesᵀ x) = 0.
  struct Equations {
    Dense traces, differences, rewards, squares;
  };

  [[nodiscard]] Index counted_steps(const Record& record) const {
    const double felt = discount_ < 1 ? 1 + std::log(kNegligibleWeight) / std::log(discount_) : 1e18;
    return static_cast<Index>(std::min(felt, static_cast<double>(record.steps())));
  }

  [[nodiscard]] Dense by_parameters(const Record& record, Index step) const {
    const double* next = row_at(record.sensitivities, static_cast<std::size_t>(step)).data() +
                         record.states.columns * ranges_.size();
    Dense matrix(inputs_, parameters_);
    for (Index i = 0; i < inputs_; ++i) {
      for (Index j = 0; j < parameters_; ++j) matrix(i, j) = *next++ / ranges_[static_cast<std::size_t>(i)];
    }
    return matrix;
  }

  void append_features(const Record& record, std::size_t step, std::vector<double>& features) const {
    std::vector<double> noise;
    for (std::size_t i = 0; i < ranges_.size(); ++i)
      noise.push_back((record.actions(step, i) - record.proposed(step, i)) / ranges_[i]);
    const Dense sensitivity = by_parameters(record, index_of(step));
    for (Index j = 0; j < parameters_; ++j) {
      double& sum = features.emplace_back();
      for (std::size_t i = 0; i < noise.size(); ++i) sum += noise[i] * sensitivity(index_of(i), j);
    }
    for (std::size_t i = 0; i < noise.size(); ++i) {
      for (std::size_t j = 0; j <= i; ++j) features.push_back((i == j ? 0.5 : 1) * noise[i] * noise[j]);
    }
    value_features_.append(record, step, features);
  }

  // Step t weighs γᵗ, as it does in the policy gradient. V is 0 after the last step.
  [[nodiscard]] Equations equations(const Record& record) const {
    const Index steps = counted_steps(record);
    const Index known = std::min(steps + 1, index_of(record.steps()));
    std::vector<double> values;
    for (Index step = 0; step < known; ++step)
      append_features(record, static_cast<std::size_t>(step), values);
    const Eigen::Map<const Dense> features(values.data(), size_, known);

    Equations own{Dense(size_, steps), Dense(size_, steps), Dense(steps, 1), Dense::Zero(size_, 1)};
    double weight = 1;
    for (Index step = 0; step < steps; ++step) {
      own.rewards(step, 0) = record.rewards[static_cast<std::size_t>(step)];
      for (Index i = 0; i < size_; ++i) {
        const double feature = features(i, step);
        const bool goes_on = i >= advantage_size_ && step + 1 < known;
        own.differences(i, step) = feature - (goes_on ? discount_ * features(i, step + 1) : 0);
        own.traces(i, step) =
            weight * feature + (step > 0 ? discount_ * kTraceDecay * own.traces(i, step - 1) : 0);
        own.squares(i, 0) += weight * feature * feature;
      }
      weight *= discount_;
    }
    return own;
  }

  void fit(std::span<const Record> records) {
    Dense matrix = Dense::Zero(size_, size_);
    Dense side = Dense::Zero(size_, 1);
    Dense squares = Dense::Zero(size_, 1);
    for (const Record& record : records) {
      const Equations own = equations(record);
      matrix += own.traces * own.differences.transpose();
      side += own.traces * own.rewards;
      squares += own.squares;
    }
    // The ridge acts on features of unit size, so units do not matter. It settles those that repeat others.
    const Eigen::VectorXd scales =
        squares.unaryExpr([](double sum) { return sum > 0 ? 1 / std::sqrt(sum) : 0; });
    const Dense scaled =
        scales.asDiagonal() * matrix * scales.asDiagonal() + kRidge * Dense::Identity(size_, size_);
    const Dense inverse = scales.asDiagonal() * Dense(scaled.partialPivLu().inverse()) * scales.asDiagonal();
    weights_ = inverse * side;
    slope_rows_ = static_cast<double>(records.size()) * inverse.topRows(parameters_);
  }

  double discount_;
  std::vector<double> ranges_;
  ValueFeatures value_features_;
  Index inputs_, parameters_, advantage_size_, size_;
  Dense weights_;
  Dense slope_rows_;  // of the inverse of the equations' mean matrix
};

// Lays the derivatives out as a pack's are.
void add_estimates(const std::vector<Dense>& gradients, const Dense& curvature,
                   const rollout::Request& request, rollout::Tally& tally) {
  const auto size = static_cast<std::size_t>(curvature.rows());
  std::vector<double> sums(2 * size);
  for (const Dense& gradient : gradients) {
    for (std::size_t i = 0; i < size; ++i) {
      const double entry = gradient(index_of(i), 0);
      sums[i] += entry;
      sums[size + i] += entry * entry;
      if (request.episode_gradients) tally.episode_gradients.push_back(entry);
    }
  }
  for (Index i = 0; request.derivatives >= Derivatives::kGaussNewton && i < curvature.rows(); ++i) {
    for (Index j = 0; j <= i; ++j) sums.push_back(static_cast<double>(gradients.size()) * curvature(i, j));
  }
  if (!std::ranges::all_of(sums, [](double sum) { return std::isfinite(sum); }))
    tally.fault = "the critic's estimates are not finite. The closed loop may be unstable";
  tally.sums.append({0, 1, std::move(sums)});
}

}  // namespace

bool explores(const Record& record, std::span<const double> input_ranges) {
  for (std::size_t n = 0; n < record.actions.values.size(); ++n) {
    const double noise = record.actions.values[n] - record.proposed.values[n];
    if (std::abs(noise) > kSmallestExploration * input_ranges[n % input_ranges.size()]) return true;
  }
  return false;
}

void differentiate_by_critic(const problem::Model& model, std::span<const Record> records,
                             const rollout::Request& request, rollout::Tally& tally) {
  const Critic critic(model, records, request.discount);

  // Exploration spreads the states, so the sums over them use the episodes without it, if there are any.
  const auto count = std::ssize(records);
  const auto calm =
      std::ranges::count_if(records, [&](const Record& record) { return !critic.explored(record); });
  const double share = static_cast<double>(calm > 0 ? calm : count) / static_cast<double>(count);
  const auto size = index_of(model.parameters.size());
  Dense metric = Dense::Zero(size, size);
  Dense curvature = Dense::Zero(size, size);
  std::vector<Dense> own_gradients;
  for (const Record& record : records) {
    Dense& gradient = own_gradients.emplace_back();
    if (calm > 0 && critic.explored(record)) continue;
    const auto [own_metric, own_curvature] = critic.sums(record);
    metric += own_metric / (share * static_cast<double>(count));
    curvature += own_curvature / (share * static_cast<double>(count));
    gradient = own_metric * critic.slope_weights();
  }

  const Dense mean = metric * critic.slope_weights();
  std::vector<Dense> gradients;
  for (const Record& record : records) {
    const Dense& own = own_gradients[gradients.size()];
    Dense& gradient = gradients.emplace_back(mean + metric * critic.influence(record));
    if (own.size() > 0) gradient += (own - mean) / share;
  }
  add_estimates(gradients, curvature, request, tally);
}

}  // namespace gnmpc::black_box
