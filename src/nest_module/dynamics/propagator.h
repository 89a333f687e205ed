// The exact step of linear equations, from the exponential of their matrix.
//
// Computing it by numbers, and not by formula, leaves no singularity at equal time constants.
#pragma once

#include "lanes.h"

#include <algorithm>
#include <initializer_list>
#include <limits>
#include <vector>

namespace nestcov {

struct Coefficient {
  size_t row;
  size_t column;
  Real value;
};

struct Share {
  size_t row;
  size_t column;
  Real& value;
};

/// Square, by row and column.
using Matrix = std::vector<long double>;

inline Matrix matrix_product(const Matrix& left, const Matrix& right, size_t size) {
  Matrix product(left.size());
  for (size_t row = 0; row < size; ++row) {
    for (size_t inner = 0; inner < size; ++inner) {
      const long double factor = left[row * size + inner];
      for (size_t column = 0; factor != 0.0L && column < size; ++column) {
        product[row * size + column] += factor * right[inner * size + column];
      }
    }
  }
  return product;
}

/// exp(matrix) less the identity, by scaling, Taylor's series and squaring.
inline Matrix exponential_change(Matrix matrix, size_t size) {
  long double norm = 0.0L;
  for (const long double entry : matrix) {
    norm += std::abs(entry);
  }
  if (!std::isfinite(norm)) {
    return Matrix(matrix.size(), std::numeric_limits<long double>::quiet_NaN());
  }
  const int squarings = norm > 0.125L ? std::ilogb(norm) + 4 : 0;
  for (long double& entry : matrix) {
    entry = std::ldexp(entry, -squarings);
  }
  Matrix sum = matrix;
  Matrix term = matrix;
  // Each further variable of a chain first shows one order later.
  for (size_t order = 2; order < 12 + size; ++order) {
    term = matrix_product(term, matrix, size);
    for (size_t n = 0; n < sum.size(); ++n) {
      sum[n] += term[n] /= order;
    }
  }
  for (int round = 0; round < squarings; ++round) {
    const Matrix square = matrix_product(sum, sum, size);
    for (size_t n = 0; n < sum.size(); ++n) {
      sum[n] = 2 * sum[n] + square[n];
    }
  }
  return sum;
}

/// Set the shares from the equations' coefficients. A term without a row stays constant.
/// `number` tells a model's propagators apart.
[[gnu::noinline]] inline void propagate(size_t number, Mask on, Real step, size_t size,
                                        std::initializer_list<Coefficient> coefficients,
                                        std::initializer_list<Share> shares) {
  // Most neurons have the parameters of the one before.
  thread_local std::vector<std::pair<Matrix, Matrix>> known;
  known.resize(std::max(known.size(), number + 1));
  Matrix& latest = known[number].first;
  Matrix& change = known[number].second;
  each_lane(on, [&](size_t lane) {
    Matrix matrix(size * size);
    for (const auto& [row, column, value] : coefficients) {
      matrix[row * size + column] = static_cast<long double>(value[lane]) * step[lane];
    }
    if (matrix != latest) {
      change = exponential_change(matrix, size);
      latest = matrix;
    }
    for (const auto& [row, column, value] : shares) {
      value[lane] = static_cast<double>(change[row * size + column] + (row == column));
    }
  });
}

} // namespace nestcov
