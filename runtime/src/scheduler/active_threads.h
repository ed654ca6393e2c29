// The threads that may have fibers in their queues. Searches and ticks look at these alone, so
// sleepers, blocked threads and the records of dead ones cost them nothing.
//
// Invariants:
//  - It changes under the pool's lock. Any thread may read it without, and may then miss a thread
//    or meet one twice.
#pragma once

#include <cstddef>
#include <vector>

#include <goro/detail/atomic.h>

#include "scheduler/pool_thread.h"

namespace goro::detail {

class ActiveThreads {
 public:
  explicit ActiveThreads(std::size_t capacity) : slots_(capacity) {}

  [[nodiscard]] std::size_t size() const noexcept { return size_.load(kAcquire); }
  // `index` is below some earlier size().
  [[nodiscard]] PoolThread& operator[](std::size_t index) const noexcept {
    return *slots_[index].load(kAcquire);
  }

  void add(PoolThread& thread) noexcept {
    place(thread, size());
    size_.store(size() + 1, kRelease);
  }
  void remove(PoolThread& thread) noexcept {
    place((*this)[size() - 1], thread.active_slot);
    size_.store(size() - 1, kRelease);
  }

 private:
  void place(PoolThread& thread, std::size_t slot) noexcept {
    thread.active_slot = slot;
    slots_[slot].store(&thread, kRelease);
  }

  std::vector<InnerAtomic<PoolThread*>> slots_;
  InnerAtomic<std::size_t> size_;
};

}  // namespace goro::detail
