// Recycles the memory of segments, channels and fiber records.
//
// Invariants:
//  - A thread keeps at most two batches of each size. Whole batches move through a shared depot, so
//    a thread that only frees feeds one that only allocates.
//  - The depot is bounded too, and the rest goes back to the heap. The bound follows the number of
//    stacks, so that a wave of fibers that finds its stacks warm finds its records too.
//  - Under a sanitizer nothing is cached, or a use after free would go unseen.
#pragma once

#include <array>
#include <cstddef>

#include <goro/detail/atomic.h>

namespace goro::detail {

class BlockCache {
 public:
  static constexpr std::size_t kLargestBlock = 4096;
  // Class n holds blocks of n + 1 cache lines.
  static constexpr std::size_t kSizeClasses = kLargestBlock / kCacheLine;

  struct Block {
    Block* next;
    Block* next_batch;  // in the depot
  };

  BlockCache() = default;
  BlockCache(const BlockCache&) = delete;
  BlockCache& operator=(const BlockCache&) = delete;
  ~BlockCache();

  void* take(std::size_t size_class) noexcept;
  void put(std::size_t size_class, void* memory) noexcept;

 private:
  struct Shelf {
    Block* open = nullptr;  // `count` blocks
    Block* full = nullptr;  // a batch, or none
    std::size_t count = 0;
  };

  void* refill_and_take(std::size_t size_class) noexcept;
  void make_room_and_put(std::size_t size_class, void* memory) noexcept;

  std::array<Shelf, kSizeClasses> shelves_;
  std::size_t bytes_from_heap_ = 0;  // since it last grew ahead
};

// For each slab of stacks that is mapped or unmapped.
void widen_depots() noexcept;
void narrow_depots() noexcept;

}  // namespace goro::detail
