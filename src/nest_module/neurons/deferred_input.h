// Input that waits in a list for its step, before it is summed by neuron.
//
// Where delays are spread, adding each weight to its step's sums at once would go all over a
// memory that no cache holds. Lists are written and read in order, and only one step is summed.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

namespace nestcov {

class DeferredInput {
  struct [[gnu::packed]] Entry {
    double value;
    std::uint32_t column;
  };
  using Sheet = std::array<Entry, 176>; ///< an odd number of cache lines

public:
  /// The sheets that no list holds. The latest is used first, since it is still in the cache.
  using Spares = std::vector<std::unique_ptr<Sheet>>;

  bool is_empty() const { return sheets_.empty(); }
  bool needs_sheet() const { return next_ == end_; }
  size_t capacity() const { return sheets_.size() * Sheet().size(); }

  void add_sheet(Spares& spares) {
    if (spares.empty()) {
      spares.push_back(std::make_unique<Sheet>());
    }
    sheets_.push_back(std::move(spares.back()));
    spares.pop_back();
    next_ = sheets_.back()->data();
    __builtin_prefetch(next_ + 6, 1); // the second line, which no `append` asks for
    end_ = next_ + sheets_.back()->size();
  }

  void append(std::uint32_t column, double value) {
    constexpr size_t bytes_ahead = 128; // a store that misses the cache holds up all later ones
    __builtin_prefetch(reinterpret_cast<char*>(next_) + bytes_ahead, 1);
    *next_++ = {value, column};
  }

  /// In the order of their arrival.
  void move_to(double* columns, Spares& spares) {
    for (size_t n = 0; n < sheets_.size(); ++n) {
      const bool is_last = n + 1 == sheets_.size();
      const Entry* entries = sheets_[n]->data();
      const Entry* coming = sheets_[n + !is_last]->data();
      const size_t count = is_last ? next_ - entries : Sheet().size();
#pragma GCC unroll 4
      for (size_t k = 0; k < count; ++k) {
        __builtin_prefetch(coming + k);
        columns[entries[k].column] += entries[k].value;
      }
      spares.push_back(std::move(sheets_[n]));
    }
    sheets_.clear();
    next_ = end_ = nullptr;
  }

private:
  Entry* next_ = nullptr;
  Entry* end_ = nullptr;
  std::vector<std::unique_ptr<Sheet>> sheets_;
};

} // namespace nestcov
