#include "rollout/pack_derivatives.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace gnmpc::rollout {

PackDerivatives::PackDerivatives(const Request& request, std::size_t parameters, int width)
    : gradient(1, parameters, width),
      gauss_newton(request.derivatives >= Derivatives::kGaussNewton ? parameters : 0, parameters, width),
      newton_term(request.derivatives >= Derivatives::kNewton ? parameters : 0, parameters, width),
      request_(request),
      width_(width) {}

void PackDerivatives::clear() const {
  for (const runtime::LaneArray* sums : {&gradient, &gauss_newton, &newton_term}) sums->clear();
}

void PackDerivatives::add_to(Tally& tally, std::int64_t pack, std::size_t lanes) const {
  if (request_.derivatives == Derivatives::kNone) return;
  const std::size_t count = gradient.columns();
  std::vector<double> sums;
  const auto add = [&](const auto& term) {
    double& sum = sums.emplace_back();
    for (std::size_t lane = 0; lane < lanes; ++lane) sum += term(lane);
  };
  const auto add_triangle = [&](const runtime::LaneArray& matrix) {
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t j = 0; j <= i; ++j) add([&](std::size_t lane) { return matrix(i, j, lane); });
    }
  };
  for (std::size_t i = 0; i < count; ++i) add([&](std::size_t lane) { return gradient(0, i, lane); });
  for (std::size_t i = 0; i < count; ++i)
    add([&](std::size_t lane) { return gradient(0, i, lane) * gradient(0, i, lane); });
  if (request_.derivatives >= Derivatives::kGaussNewton) add_triangle(gauss_newton);
  if (request_.derivatives >= Derivatives::kNewton) add_triangle(newton_term);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    double square = 0;
    for (std::size_t i = 0; i < count; ++i) square += gradient(0, i, lane) * gradient(0, i, lane);
    for (std::size_t i = 0; request_.episode_gradients && i < count; ++i)
      tally.episode_gradients.push_back(gradient(0, i, lane));
    tally.gradient_norms.push_back(std::sqrt(square));
  }
  if (tally.fault.empty() && !std::ranges::all_of(sums, [](double sum) { return std::isfinite(sum); })) {
    const std::int64_t first = pack * width_;
    tally.fault = fmt::format(
        "in one of the episodes {} to {}, the return's derivatives are not finite. The plant or the reward "
        "may be infinitely steep there, as sqrt is at 0, or an unstable loop may need [training] damping "
        "below 1",
        request_.episodes.number(first),
        request_.episodes.number(first + static_cast<std::int64_t>(lanes) - 1));
  }
  tally.sums.append({pack, 1, std::move(sums)});
}

}  // namespace gnmpc::rollout
