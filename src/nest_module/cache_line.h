// The unit in which the CPU loads memory.
#pragma once

#include <cstddef>

namespace nestcov {

inline constexpr size_t cache_line = 64;

/// Start loading a stretch of memory that will soon be needed.
template <bool ToWrite = false>
[[gnu::always_inline]] inline void prefetch_bytes(const void* first, size_t bytes) {
  for (size_t offset = 0; offset < bytes; offset += cache_line) {
    __builtin_prefetch(static_cast<const char*>(first) + offset, ToWrite ? 1 : 0);
  }
}

} // namespace nestcov
