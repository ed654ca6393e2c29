// A check for memory that stays reachable, which a leak checker does not report.
#pragma once

#include <malloc.h>

#include <cstddef>
#include <functional>

#include <gtest/gtest.h>

#include "support/everywhere.h"

// A sanitizer replaces malloc, and its statistics.
extern "C" [[gnu::weak]] std::size_t __sanitizer_get_current_allocated_bytes();

namespace goro::test {

inline std::size_t heap_in_use() {
  return &__sanitizer_get_current_allocated_bytes != nullptr
             ? __sanitizer_get_current_allocated_bytes()
             : mallinfo2().uordblks;
}

// Fails if `step` keeps as much as 16 bytes each time.
inline void expect_flat_heap(const std::function<void()>& step) {
  const auto steps = static_cast<std::size_t>(scaled(20'000));
  const auto heap_after_steps = [&] {
    for (std::size_t i = 0; i < steps; ++i) step();
    return heap_in_use();
  };
  const std::size_t warm = heap_after_steps();
  EXPECT_LT(heap_after_steps(), warm + 16 * steps);
}

}  // namespace goro::test
