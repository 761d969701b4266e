// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::nfba::core {

/// The factor of a small positive definite matrix, of which only the lower triangle is read.
template <int Size>
class Cholesky {
public:
    using Vector = std::array<double, Size>;
    using Matrix = std::array<Vector, Size>;

    Cholesky() = default;
    explicit Cholesky(const Matrix& matrix) : lower_(matrix) {
        for (int i = 0; i < Size; ++i)
            for (int j = 0; j <= i; ++j) {
                double value = lower_[i][j];
                for (int k = 0; k < j; ++k)
                    value -= lower_[i][k] * lower_[j][k];
                lower_[i][j] = i == j ? std::sqrt(std::max(value, 1e-14 * matrix[i][i] + 1e-300))
                                      : value / lower_[j][j];
            }
    }

    Vector solve(Vector x) const {
        for (int i = 0; i < Size; ++i) {
            for (int k = 0; k < i; ++k)
                x[i] -= lower_[i][k] * x[k];
            x[i] /= lower_[i][i];
        }
        for (int i = Size - 1; i >= 0; --i) {
            for (int k = i + 1; k < Size; ++k)
                x[i] -= lower_[k][i] * x[k];
            x[i] /= lower_[i][i];
        }
        return x;
    }

    double log_determinant() const {
        double sum = 0;
        for (int i = 0; i < Size; ++i)
            sum += 2 * std::log(lower_[i][i]);
        return sum;
    }

private:
    Matrix lower_{};
};

} // namespace gr::nfba::core
