// The few stacks of the default size that one worker keeps, to spare it the pool's lock.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>
#include <utility>

#include "memory/stack_pool.h"

namespace goro::detail {

class StackCache {
 public:
  Stack& take(StackPool& pool, std::size_t size) noexcept {
    if (count_ == 0) {
      count_ = pool.acquire_warm(size, std::span(stacks_).first(kBatch));
      // Each stack misses the TLB. Side by side, the misses overlap.
      for (Stack* stack : std::span(stacks_).first(count_)) {
        __builtin_prefetch(stack->start() - kCacheLine, 1);
      }
    }
    return count_ > 0 ? *stacks_[--count_] : pool.acquire(size);
  }

  void put(StackPool& pool, Stack& stack) noexcept {
    if (count_ == stacks_.size()) {
      pool.release(std::span(stacks_).first(kBatch));
      std::shift_left(stacks_.begin(), stacks_.end(), kBatch);
      count_ -= kBatch;
    }
    stacks_[count_++] = &stack;
  }

  void empty_into(StackPool& pool) noexcept {
    pool.release(std::span(stacks_).first(std::exchange(count_, 0)));
  }

 private:
  static constexpr std::size_t kBatch = 16;

  std::array<Stack*, 2 * kBatch> stacks_ = {};
  std::size_t count_ = 0;
};

}  // namespace goro::detail
