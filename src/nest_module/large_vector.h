// A vector for arrays that are read all over, where address translation would cost most.
#pragma once

#include "cache_line.h"

#include <new>
#include <sys/mman.h>
#include <vector>

namespace nestcov {

/// Asks for huge pages where an array fills one. Small arrays are aligned to a cache line.
template <class T>
struct HugePageAllocator {
  using value_type = T;
  static constexpr size_t huge_page = 2 << 20;

  HugePageAllocator() = default;
  template <class U>
  explicit HugePageAllocator(const HugePageAllocator<U>&) {}
  bool operator==(const HugePageAllocator&) const = default;

  static std::align_val_t alignment(size_t n) {
    return std::align_val_t{n * sizeof(T) >= huge_page ? huge_page : cache_line};
  }

  T* allocate(size_t n) {
    void* memory = ::operator new(n * sizeof(T), alignment(n));
#if defined(MADV_HUGEPAGE) // only Linux has it
    if (n * sizeof(T) >= huge_page) {
      madvise(memory, n * sizeof(T), MADV_HUGEPAGE); // only a hint, so a refusal does no harm
    }
#endif
    return static_cast<T*>(memory);
  }

  void deallocate(T* memory, size_t n) { ::operator delete(memory, alignment(n)); }
};

template <class T>
using LargeVector = std::vector<T, HugePageAllocator<T>>;

} // namespace nestcov
