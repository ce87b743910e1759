#include "fit/uncertainty.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

namespace gnmpc::fitting {
namespace {

// Eigenvalues of the information, scaled to a unit diagonal. The first is well above rounding in its sums.
constexpr double kSingular = 1e-10;
constexpr double kNearlySingular = 1e-3;

// By Levinson's recursion, with the order by Hannan and Quinn's criterion.
std::vector<double> autoregression(std::span<const double> values) {
  const auto count = static_cast<double>(values.size());
  std::vector<double> covariances(std::min<std::size_t>(30, values.size() / 10) + 1);
  for (std::size_t lag = 0; lag < covariances.size(); ++lag) {
    for (std::size_t i = lag; i < values.size(); ++i) covariances[lag] += values[i] * values[i - lag];
  }
  std::vector<double> best;
  std::vector<double> terms;
  double variance = covariances[0];
  double least = 0;
  for (std::size_t order = 1; order < covariances.size() && variance > 0; ++order) {
    double reflection = covariances[order];
    for (std::size_t j = 1; j < order; ++j) reflection -= terms[j - 1] * covariances[order - j];
    reflection /= variance;
    const std::vector<double> before = terms;
    for (std::size_t j = 1; j < order; ++j) terms[j - 1] -= reflection * before[order - j - 1];
    terms.push_back(reflection);
    variance *= 1 - reflection * reflection;
    const double criterion = count * std::log(variance / covariances[0]) +
                             2 * static_cast<double>(order) * std::log(std::log(count));
    if (criterion < least) best = terms;
    least = std::min(least, criterion);
  }
  return best;
}

// A column per step and measurement: its slopes by the numbers, less what its piece's start can make up for.
Eigen::MatrixXd own_slopes(const Subject& subject, const Pass& pass) {
  const auto p = std::ssize(subject.plant.numbers);
  const auto n = static_cast<Eigen::Index>(subject.plant.states());
  const auto m = static_cast<Eigen::Index>(subject.data.readings.columns);
  const Eigen::Map<const Eigen::MatrixXd> all(pass.slopes.data(), p + n, std::ssize(pass.predictions));
  Eigen::MatrixXd slopes = all.topRows(p);
  for (std::size_t number = 0; const Data::Piece& piece : subject.data.pieces) {
    const Eigen::MatrixXd& normal = pass.normal[number++];
    const Eigen::MatrixXd solved =
        start_block(subject.plant, normal, 0).ldlt().solve(normal.block(p, 0, n, p));
    const auto first = static_cast<Eigen::Index>(piece.first) * m;
    const auto count = static_cast<Eigen::Index>(piece.end) * m - first;
    slopes.middleCols(first, count) -= solved.transpose() * all.block(p, first, n, count);
  }
  return slopes;
}

// Turns the slopes into the weights with which each white innovation enters Jᵀe, and returns those
// innovations' covariance.
Eigen::MatrixXd whiten(const Data& data, const Pass& pass, Eigen::MatrixXd& slopes) {
  const std::size_t m = data.readings.columns;
  Eigen::MatrixXd innovations =
      Eigen::MatrixXd::Zero(static_cast<Eigen::Index>(m), static_cast<Eigen::Index>(data.steps()));
  for (std::size_t k = 0; k < m; ++k) {
    std::vector<Eigen::Index> places;
    std::vector<double> residuals;
    for (std::size_t place = k; place < pass.predictions.size(); place += m) {
      if (std::isnan(data.readings.values[place])) continue;
      places.push_back(static_cast<Eigen::Index>(place));
      residuals.push_back((data.readings.values[place] - pass.predictions[place]) *
                          pass.corrections->weights[place]);
    }
    const std::vector<double> terms = autoregression(residuals);
    for (std::size_t i = places.size(); i-- > 0;) {
      double innovation = residuals[i];
      for (std::size_t lag = 1; lag <= terms.size(); ++lag) {
        if (i >= lag) innovation -= terms[lag - 1] * residuals[i - lag];
        if (i + lag < places.size()) slopes.col(places[i]) += terms[lag - 1] * slopes.col(places[i + lag]);
      }
      innovations(places[i]) = innovation / std::sqrt(static_cast<double>(places.size()));
    }
  }
  return innovations * innovations.transpose();
}

// Joins groups that share a number.
void add_group(const Eigen::VectorXd& direction, double least,
               std::vector<std::vector<std::size_t>>& groups) {
  std::vector<std::size_t> members;
  for (Eigen::Index j = 0; j < direction.size(); ++j) {
    if (std::abs(direction(j)) > least) members.push_back(static_cast<std::size_t>(j));
  }
  std::erase_if(groups, [&members](const std::vector<std::size_t>& group) {
    if (std::ranges::find_first_of(group, members) == group.end()) return false;
    members.insert(members.end(), group.begin(), group.end());
    return true;
  });
  std::ranges::sort(members);
  members.erase(std::unique(members.begin(), members.end()), members.end());
  groups.push_back(members);
}

}  // namespace

Uncertainty estimate_uncertainty(const Subject& subject, const Pass& pass,
                                 const Eigen::VectorXd& ratio_effect) {
  const auto p = std::ssize(subject.plant.numbers);
  const auto m = static_cast<Eigen::Index>(subject.data.readings.columns);
  Eigen::VectorXd scales = Eigen::VectorXd::Zero(p);
  double unknowns = static_cast<double>(p);
  for (const Eigen::MatrixXd& normal : pass.normal) {
    scales += normal.diagonal().head(p);
    unknowns +=
        static_cast<double>((normal.diagonal().segment(p, normal.rows() - p - 1).array() > 0).count());
  }
  scales = scales.unaryExpr([](double sum) { return sum > 0 ? 1 / std::sqrt(sum) : 0; });
  Eigen::MatrixXd slopes = scales.asDiagonal() * own_slopes(subject, pass);

  Uncertainty found;
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> information(
      Eigen::MatrixXd(slopes * slopes.transpose()));
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Zero(p, p);
  for (Eigen::Index j = 0; j < p; ++j) {
    const Eigen::VectorXd direction = information.eigenvectors().col(j);
    const double value = information.eigenvalues()(j);
    if (value < kSingular) {
      add_group(direction, 1e-3, found.undetermined);
      continue;
    }
    if (value < kNearlySingular) add_group(direction, 0.2, found.entangled);
    inverse += direction * direction.transpose() / value;
  }

  const Eigen::MatrixXd covariance = whiten(subject.data, pass, slopes);
  Eigen::MatrixXd meat = Eigen::MatrixXd::Zero(p, p);
  for (Eigen::Index first = 0; first < slopes.cols(); first += m)
    meat += slopes.middleCols(first, m) * covariance * slopes.middleCols(first, m).transpose();
  double readings = 0;
  for (Eigen::Index k = 0; k < m; ++k) {
    readings += pass.counts[static_cast<std::size_t>(k)];
    found.white_shares.push_back(covariance(k, k));
  }
  Eigen::MatrixXd errors = inverse * meat * inverse * (readings / std::max(readings - unknowns, 1.0));
  if (ratio_effect.size() > 0 && found.undetermined.empty()) {
    const Eigen::VectorXd effect = ratio_effect.cwiseQuotient(scales);
    errors += effect * effect.transpose();
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> scaled(errors);
  found.factor =
      scales.asDiagonal() * scaled.eigenvectors() * scaled.eigenvalues().cwiseMax(0).cwiseSqrt().asDiagonal();
  for (Eigen::Index j = 0; j < p; ++j)
    found.standard_errors.push_back(readings > unknowns ? found.factor.row(j).norm() : problem::kInfinity);
  for (const std::vector<std::size_t>& group : found.undetermined) {
    for (const std::size_t j : group) found.standard_errors[j] = problem::kInfinity;
  }
  return found;
}

}  // namespace gnmpc::fitting
