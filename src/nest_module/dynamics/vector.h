// A NESTML vector for each neuron of a block. Their sizes may differ.
#pragma once

#include "dynamics/context.h"

#include <vector>

namespace nestcov {

class Vector {
public:
  size_t size(size_t lane) const { return static_cast<size_t>(sizes_[lane]); }
  double at(size_t lane, size_t index) const { return values_[index][lane]; }
  void put(size_t lane, size_t index, double value) { values_[index][lane] = value; }

  void copy_lane(size_t lane, const Vector& from, size_t from_lane) {
    set_size(lane, from.size(from_lane));
    for (size_t index = 0; index < size(lane); ++index) {
      put(lane, index, from.at(from_lane, index));
    }
  }

  /// New elements get `value`.
  void resize(Context& context, Mask on, Real size, Real value, const char* fault) {
    constexpr double longest = 1e6;
    each_lane(on, [&](size_t lane) {
      if (!(size[lane] >= 0.0 && size[lane] <= longest)) {
        return context.fail(fault);
      }
      const size_t kept = this->size(lane);
      set_size(lane, static_cast<size_t>(size[lane]));
      for (size_t index = kept; index < this->size(lane); ++index) {
        put(lane, index, value[lane]);
      }
    });
  }

  void reset(Context& context, Mask on, Real size, Real value, const char* fault) {
    assign(sizes_, on, Real{});
    resize(context, on, size, value, fault);
  }

  Real get(Context& context, Mask on, Real index, const char* fault) const {
    Real result{};
    each_lane(inside(context, on, index, fault),
              [&](size_t lane) { result[lane] = at(lane, static_cast<size_t>(index[lane])); });
    return result;
  }

  void set(Context& context, Mask on, Real index, Real value, const char* fault) {
    each_lane(inside(context, on, index, fault),
              [&](size_t lane) { put(lane, static_cast<size_t>(index[lane]), value[lane]); });
  }

private:
  void set_size(size_t lane, size_t size) {
    if (values_.size() < size) {
      values_.resize(size);
    }
    sizes_[lane] = static_cast<double>(size);
  }

  Mask inside(Context& context, Mask on, Real index, const char* fault) const {
    const Mask fits = Mask::at_most(Real{}, index) & Mask::less(index, sizes_);
    if ((on & ~fits).any()) {
      context.fail(fault);
    }
    return on & fits;
  }

  Real sizes_{};
  std::vector<Real> values_;
};

} // namespace nestcov
