#include "check/linear_algebra.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>

namespace gnmpc::checks {
namespace {

using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::MatrixXd to_eigen(const Matrix& matrix) {
  return Eigen::Map<const RowMajor>(matrix.values.data(), static_cast<Eigen::Index>(matrix.rows),
                                    static_cast<Eigen::Index>(matrix.columns));
}

Matrix from_eigen(const Eigen::MatrixXd& matrix) {
  Matrix copy(static_cast<std::size_t>(matrix.rows()), static_cast<std::size_t>(matrix.cols()));
  Eigen::Map<RowMajor>(copy.values.data(), matrix.rows(), matrix.cols()) = matrix;
  return copy;
}

}  // namespace

Dependence find_dependence(const Matrix& matrix, double tolerance) {
  Eigen::ColPivHouseholderQR<Eigen::MatrixXd> qr(to_eigen(matrix));
  const Eigen::Index rank = qr.setThreshold(tolerance).rank();
  Dependence dependence;
  for (Eigen::Index k = 0; k < qr.cols(); ++k) {
    (k < rank ? dependence.basis : dependence.others)
        .push_back(static_cast<std::size_t>(qr.colsPermutation().indices()[k]));
  }
  if (dependence.others.empty()) return dependence;
  const Eigen::MatrixXd triangle = qr.matrixR().topLeftCorner(rank, rank);
  Eigen::MatrixXd weights = qr.matrixR().topRightCorner(rank, qr.cols() - rank);
  triangle.triangularView<Eigen::Upper>().solveInPlace(weights);
  dependence.weights = from_eigen(weights);
  return dependence;
}

std::vector<Mode> find_modes(const Matrix& square) {
  const Eigen::EigenSolver<Eigen::MatrixXd> solver(to_eigen(square));
  const Eigen::MatrixXd sizes = solver.eigenvectors().cwiseAbs();
  std::vector<Mode> modes;
  for (Eigen::Index k = 0; k < sizes.cols(); ++k)
    modes.push_back({solver.eigenvalues()[k], {sizes.col(k).begin(), sizes.col(k).end()}});
  return modes;
}

Matrix product(const Matrix& left, const Matrix& right) {
  return from_eigen(to_eigen(left) * to_eigen(right));
}

}  // namespace gnmpc::checks
