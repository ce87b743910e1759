#pragma once

namespace gnmpc::kernel {

// Radau IIA: collocation at the right Radau points, of order 2 kStages - 1.
template <int kStages>
struct RadauTableau {
  double node[kStages] = {};
  double matrix[kStages][kStages] = {};  // a_pq: the integral of the Lagrange polynomial q up to node p
  double inverse[kStages][kStages] = {};
  double inverse_sum[kStages] = {};  // of each row

  constexpr RadauTableau() {
    constexpr double kNodes[5][5] = {
        {1},
        {1.0 / 3, 1},
        {0.15505102572168219, 0.64494897427831781, 1},
        {0.088587959512703947, 0.40946686444073471, 0.78765946176084706, 1},
        {0.057104196114517682, 0.27684301363812383, 0.58359043236891682, 0.86024013565621945, 1}};
    for (int p = 0; p < kStages; ++p) node[p] = kNodes[kStages - 1][p];
    for (int q = 0; q < kStages; ++q) {
      double coefficients[kStages] = {1};
      for (int other = 0; other < kStages; ++other) {
        if (other == q) continue;
        for (int power = kStages - 1; power >= 0; --power) {
          const double lower = power > 0 ? coefficients[power - 1] : 0;
          coefficients[power] = (lower - node[other] * coefficients[power]) / (node[q] - node[other]);
        }
      }
      for (int p = 0; p < kStages; ++p) {
        for (int power = kStages - 1; power >= 0; --power) {
          matrix[p][q] = (matrix[p][q] + coefficients[power] / (power + 1)) * node[p];
        }
      }
    }
    invert();
  }

 private:
  // By Gauss-Jordan elimination. The method's algebraic stability keeps the pivots positive.
  constexpr void invert() {
    for (int n = 0; n < kStages * kStages; ++n)
      inverse[n / kStages][n % kStages] = matrix[n / kStages][n % kStages];
    for (int k = 0; k < kStages; ++k) {
      const double pivot = inverse[k][k];
      inverse[k][k] = 1;
      for (double& value : inverse[k]) value /= pivot;
      for (int p = 0; p < kStages; ++p) {
        if (p == k) continue;
        const double multiple = inverse[p][k];
        inverse[p][k] = 0;
        for (int q = 0; q < kStages; ++q) inverse[p][q] -= multiple * inverse[k][q];
      }
    }
    for (int n = 0; n < kStages * kStages; ++n) inverse_sum[n / kStages] += inverse[n / kStages][n % kStages];
  }
};

}  // namespace gnmpc::kernel
