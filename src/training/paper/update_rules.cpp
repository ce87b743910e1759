#include "training/paper/update_rules.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>
#include <string_view>

#include "gnmpc/error.hpp"
#include "training/spectrum.hpp"

// The equations are those of docs/theory/update-rules.md.
namespace gnmpc::training {
namespace {

using Vector = std::vector<double>;

constexpr double kEpsilon = 1e-8;

struct Rates {
  double learning_rate;  // α
  double beta1;
  double beta2;
  double eta;
};

Vector scaled(double factor, Vector vector) {
  for (double& entry : vector) entry *= factor;
  return vector;
}

bool all_finite(const Vector& vector) {
  return std::all_of(vector.begin(), vector.end(), [](double entry) { return std::isfinite(entry); });
}

void average_gradient(const Rates& rates, const Vector& gradient, Moments& moments) {
  ++moments.updates;
  moments.gradient.resize(gradient.size());
  moments.squared_gradient.resize(gradient.size());
  for (std::size_t i = 0; i < gradient.size(); ++i) {
    moments.gradient[i] = rates.beta1 * moments.gradient[i] + (1 - rates.beta1) * gradient[i];
    moments.squared_gradient[i] =
        rates.beta2 * moments.squared_gradient[i] + (1 - rates.beta2) * gradient[i] * gradient[i];
  }
}

// m̂
Vector mean_gradient(const Rates& rates, const Moments& moments) {
  return scaled(1 / (1 - std::pow(rates.beta1, moments.updates)), moments.gradient);
}

// √v̂ + ε
Vector gradient_size(const Rates& rates, const Moments& moments) {
  Vector size = scaled(1 / (1 - std::pow(rates.beta2, moments.updates)), moments.squared_gradient);
  for (double& entry : size) entry = std::sqrt(entry) + kEpsilon;
  return size;
}

// B = M₂, or M₁ + M₂ where the rollout has M₁, made negative definite.
Spectrum curvature_of(const Evaluation& evaluation) {
  Matrix sum = evaluation.gauss_newton;
  for (std::size_t i = 0; i < evaluation.newton_term.values.size(); ++i) {
    sum.values[i] += evaluation.newton_term.values[i];
  }
  return negative_definite(decompose(sum));
}

// Dₖ = ηDₖ₋₁ + (1 − η)B from D₀ = −diag(√v̂₁ + ε). Returns D̂.
Matrix average_curvature(const Rates& rates, const Matrix& curvature, Moments& moments) {
  Matrix& average = moments.curvature;
  if (average.empty()) {
    const Vector size = gradient_size(rates, moments);
    average = Matrix(size.size(), size.size());
    for (std::size_t i = 0; i < size.size(); ++i) average(i, i) = -size[i];
  }
  for (std::size_t i = 0; i < average.values.size(); ++i) {
    average.values[i] = rates.eta * average.values[i] + (1 - rates.eta) * curvature.values[i];
  }
  Matrix corrected = average;
  corrected.values = scaled(1 / (1 - std::pow(rates.eta, moments.updates + 1)), average.values);
  return corrected;
}

Vector gradient_step(const Rates& rates, const Evaluation& evaluation, Moments& /*moments*/,
                     const Room& /*room*/) {
  return scaled(rates.learning_rate, evaluation.gradient);
}

Vector momentum_step(const Rates& rates, const Evaluation& /*evaluation*/, Moments& moments,
                     const Room& /*room*/) {
  return scaled(rates.learning_rate, mean_gradient(rates, moments));
}

Vector adam_step(const Rates& rates, const Evaluation& evaluation, Moments& moments, const Room& room) {
  Vector step = momentum_step(rates, evaluation, moments, room);
  const Vector size = gradient_size(rates, moments);
  std::transform(step.begin(), step.end(), size.begin(), step.begin(), std::divides{});
  return step;
}

// The best step of the averaged quadratic model, no longer than Adam's.
Vector averaged_newton_step(const Rates& rates, const Evaluation& evaluation, Moments& moments,
                            const Room& room) {
  const Matrix curvature = average_curvature(rates, curvature_of(evaluation).to_matrix(), moments);
  const Vector adam = adam_step(rates, evaluation, moments, room);
  const double radius = std::sqrt(std::inner_product(adam.begin(), adam.end(), adam.begin(), 0.0));
  return bounded_step(mean_gradient(rates, moments), decompose(curvature), radius, room).step;
}

// p = −αB⁻¹g
Vector plain_newton_step(const Rates& rates, const Evaluation& evaluation, Moments& /*moments*/,
                         const Room& room) {
  constexpr double kNoRadius = std::numeric_limits<double>::infinity();
  const Room before_scaling{scaled(1 / rates.learning_rate, room.lower),
                            scaled(1 / rates.learning_rate, room.upper)};
  return scaled(rates.learning_rate,
                bounded_step(evaluation.gradient, curvature_of(evaluation), kNoRadius, before_scaling).step);
}

struct Rule {
  std::string_view method;
  std::optional<bool> trust_region;  // empty where that setting makes no difference
  Derivatives derivatives;
  Rates defaults;
  Vector (*step)(const Rates&, const Evaluation&, Moments&, const Room&);
};

constexpr std::array<Rule, 7> kRules = {{
    {"gradient", {}, Derivatives::kGradient, {0.1, 0.9, 0.999, 0.9}, gradient_step},
    {"momentum", {}, Derivatives::kGradient, {0.1, 0.9, 0.999, 0.9}, momentum_step},
    {"adam", {}, Derivatives::kGradient, {0.01, 0.9, 0.999, 0.9}, adam_step},
    {"gauss-newton", true, Derivatives::kGaussNewton, {0.1, 0.75, 0.999, 0.9}, averaged_newton_step},
    {"gauss-newton", false, Derivatives::kGaussNewton, {1, 0.75, 0.999, 0.9}, plain_newton_step},
    {"approximate-newton", true, Derivatives::kNewton, {0.1, 0.75, 0.999, 0.9}, averaged_newton_step},
    {"approximate-newton", false, Derivatives::kNewton, {1, 0.75, 0.999, 0.9}, plain_newton_step},
}};

const Rule& find_rule(const TrainingSettings& settings) {
  std::vector<std::string_view> methods;
  for (const Rule& rule : kRules) {
    if (rule.method == settings.method &&
        rule.trust_region.value_or(settings.trust_region) == settings.trust_region) {
      return rule;
    }
    if (methods.empty() || methods.back() != rule.method) methods.push_back(rule.method);
  }
  throw InputError(fmt::format("unknown method '{}' in [training]; the methods are {}", settings.method,
                               fmt::join(methods, ", ")));
}

}  // namespace

Derivatives needed_derivatives(const TrainingSettings& settings) {
  return settings.is_auto() ? Derivatives::kGaussNewton : find_rule(settings).derivatives;
}

Vector update(const TrainingSettings& settings, const Evaluation& evaluation, Moments& moments,
              const Room& room) {
  const Rule& rule = find_rule(settings);
  const Rates rates{settings.learning_rate.value_or(rule.defaults.learning_rate),
                    settings.beta1.value_or(rule.defaults.beta1),
                    settings.beta2.value_or(rule.defaults.beta2), settings.eta.value_or(rule.defaults.eta)};

  average_gradient(rates, evaluation.gradient, moments);
  if (!all_finite(moments.squared_gradient)) throw ComputationError("the gradient is too large to square");
  Vector step = rule.step(rates, evaluation, moments, room);
  if (!all_finite(step)) throw ComputationError("the step is not finite");
  return step;
}

}  // namespace gnmpc::training
