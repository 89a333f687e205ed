// The unit in which the CPU loads memory.
#pragma once

#include <cstddef>

namespace nestcov {

inline constexpr size_t cache_line = 64;

/// Start loading a stretch of memory that will soon be needed.
///
/// A function that does nothing else must use this, and not the bare __builtin_prefetch: GCC finds
/// that one without effect, and drops the calls of such a function.
template <bool ToWrite = false>
[[gnu::always_inline]] inline void prefetch_bytes(const void* first, size_t bytes = 1) {
  asm volatile("");
  for (size_t offset = 0; offset < bytes; offset += cache_line) {
    __builtin_prefetch(static_cast<const char*>(first) + offset, ToWrite ? 1 : 0);
  }
}

} // namespace nestcov
