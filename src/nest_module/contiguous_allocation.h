// Objects that are visited in turn in every step lie in a row, on huge pages.
//
// From the ordinary heap they would be strewn among the synapses, and each visit would wait for an
// address translation.
#pragma once

#include "cache_line.h"
#include "large_vector.h"

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <utility>

namespace nestcov {

/// As a base, it makes `new` put the objects of each thread one after the other. Memory returns
/// when a whole page of them is gone, so this suits what lives until ResetKernel.
template <class Kind>
class ContiguouslyAllocated {
public:
  static void* operator new(size_t bytes) {
    // An odd stride keeps the objects out of each other's cache sets.
    bytes = ((bytes + cache_line - 1) / cache_line | 1) * cache_line;
    static thread_local Page* page = nullptr;
    if (!page || page->used + bytes > Allocator::huge_page) {
      Page* full = std::exchange(page, Page::with_room_for(bytes));
      if (full) {
        full->release();
      }
    }
    ++page->users;
    return reinterpret_cast<char*>(page) + std::exchange(page->used, page->used + bytes);
  }

  static void operator delete(void* object) {
    const auto address = reinterpret_cast<std::uintptr_t>(object);
    reinterpret_cast<Page*>(address - address % Allocator::huge_page)->release();
  }

private:
  using Allocator = HugePageAllocator<char>;

  struct Page {
    size_t size;
    size_t used = cache_line;
    std::atomic<size_t> users = 1; ///< its objects, and the thread while it fills the page

    static Page* with_room_for(size_t bytes) {
      const size_t size = std::max(Allocator::huge_page, cache_line + bytes);
      return new (Allocator().allocate(size)) Page{size};
    }

    void release() {
      if (--users == 0) {
        Allocator().deallocate(reinterpret_cast<char*>(this), size);
      }
    }
  };
};

} // namespace nestcov
