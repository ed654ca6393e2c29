#include "memory/block_cache.h"

#include <algorithm>
#include <cstdlib>
#include <mutex>
#include <new>
#include <optional>
#include <utility>

#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>

#include "os/fatal.h"
#include "os/sanitizer_support.h"
#include "os/thread_locals.h"

namespace goro::detail {
namespace {

using Block = BlockCache::Block;

constexpr std::size_t kBatchBytes = std::size_t{16} * 1024;
constexpr std::size_t kFewestDepotBatches = 64;
constexpr std::size_t kDepotBatchesPerSlab = 2;
constexpr std::size_t kHeapStep = std::size_t{56} * 1024;  // twice this is too small for mmap

struct Depot {
  SpinLock lock;
  Block* batches = nullptr;
  std::size_t count = 0;
};

std::array<Depot, BlockCache::kSizeClasses> depots;
constinit InnerAtomic<std::size_t> depot_limit(kFewestDepotBatches);

// Made on first use, and destroyed when the thread ends.
[[gnu::tls_model("initial-exec")]] constinit thread_local BlockCache* thread_blocks = nullptr;

GORO_OPAQUE void destroy_cache() { delete std::exchange(thread_blocks, nullptr); }

constexpr std::size_t block_size(std::size_t size_class) { return (size_class + 1) * kCacheLine; }

constexpr auto kBatchLengths = [] {
  std::array<std::uint16_t, BlockCache::kSizeClasses> lengths = {};
  for (std::size_t size_class = 0; std::uint16_t& length : lengths) {
    length = static_cast<std::uint16_t>(kBatchBytes / block_size(size_class++));
  }
  return lengths;
}();

// ThreadSanitizer counts an allocation and a free as writes. What orders them with a block's uses
// is an InnerAtomic, which it sees only if it is built in; otherwise it must not see them either.
std::optional<SchedulerCode> hide_unless_instrumented() noexcept {
  if (GORO_DETAIL_TSAN_INSTRUMENTED) return std::nullopt;
  return std::optional<SchedulerCode>(std::in_place);
}

[[gnu::noinline]] void* allocate_from_heap(std::size_t size, std::size_t alignment) noexcept {
  const auto unobserved = hide_unless_instrumented();
  void* memory =
      ::operator new(size, std::align_val_t{std::max(alignment, kCacheLine)}, std::nothrow);
  if (memory == nullptr) fail_out_of_memory("a channel or a fiber", size);
  return memory;
}

[[gnu::noinline]] void free_to_heap(void* memory, std::size_t alignment) noexcept {
  const auto unobserved = hide_unless_instrumented();
  ::operator delete(memory, std::align_val_t{std::max(alignment, kCacheLine)});
}

// glibc grows a thread's heap a page at a time, each by a system call that waits for whoever is
// preparing stacks. After one large request it has that much in hand.
void grow_heap_ahead(std::size_t bytes) noexcept {
  void* volatile room = std::malloc(2 * bytes);
  std::free(room);
}

void free_list(Block* block) noexcept {
  while (block != nullptr) free_to_heap(std::exchange(block, block->next), kCacheLine);
}

Block* take_batch(Depot& depot, std::size_t batches_to_leave = 0) noexcept {
  const std::lock_guard guard(depot.lock);
  if (depot.count <= batches_to_leave) return nullptr;
  --depot.count;
  return std::exchange(depot.batches, depot.batches->next_batch);
}

void put_batch(Depot& depot, Block* batch) noexcept {
  std::unique_lock guard(depot.lock);
  if (depot.count < depot_limit.load(kRelaxed)) {
    ++depot.count;
    batch->next_batch = std::exchange(depot.batches, batch);
    return;
  }
  guard.unlock();
  free_list(batch);
}

bool fits_a_shelf(std::size_t size, std::size_t alignment) noexcept {
  return size <= BlockCache::kLargestBlock && alignment <= kCacheLine;
}

// Returns false under a sanitizer, where threads have no cache.
GORO_OPAQUE bool make_cache() noexcept {
  if (sanitizer_present()) return false;
  thread_blocks = new (std::nothrow) BlockCache;
  if (thread_blocks == nullptr) fail_out_of_memory("a thread's cache", sizeof(BlockCache));
  at_thread_exit<destroy_cache>();
  return true;
}

[[gnu::noinline]] void* allocate_without_cache(std::size_t size, std::size_t alignment) noexcept {
  if (fits_a_shelf(size, alignment) && make_cache()) {
    return allocate_block(size, alignment);
  }
  return allocate_from_heap(size, alignment);
}

[[gnu::noinline]] void free_without_cache(void* block, std::size_t size,
                                          std::size_t alignment) noexcept {
  if (fits_a_shelf(size, alignment) && make_cache()) {
    return free_block(block, size, alignment);
  }
  free_to_heap(block, alignment);
}

}  // namespace

void widen_depots() noexcept { depot_limit.fetch_add(kDepotBatchesPerSlab, kRelaxed); }

void narrow_depots() noexcept {
  depot_limit.fetch_sub(kDepotBatchesPerSlab, kRelaxed);
  if (sanitizer_present()) return;
  for (Depot& depot : depots) {
    while (Block* batch = take_batch(depot, depot_limit.load(kRelaxed))) free_list(batch);
  }
}

BlockCache::~BlockCache() {
  for (const Shelf& shelf : shelves_) {
    free_list(shelf.open);
    free_list(shelf.full);
  }
}

inline void* BlockCache::take(std::size_t size_class) noexcept {
  Shelf& shelf = shelves_[size_class];
  if (shelf.count == 0) [[unlikely]] {
    return refill_and_take(size_class);
  }
  --shelf.count;
  Block* block = std::exchange(shelf.open, shelf.open->next);
  __builtin_prefetch(shelf.open, 1);
  return block;
}

[[gnu::noinline]] void* BlockCache::refill_and_take(std::size_t size_class) noexcept {
  Shelf& shelf = shelves_[size_class];
  shelf.open =
      shelf.full != nullptr ? std::exchange(shelf.full, nullptr) : take_batch(depots[size_class]);
  if (shelf.open == nullptr) {
    bytes_from_heap_ += block_size(size_class);
    if (bytes_from_heap_ >= kHeapStep) grow_heap_ahead(std::exchange(bytes_from_heap_, 0));
    return allocate_from_heap(block_size(size_class), kCacheLine);
  }
  shelf.count = kBatchLengths[size_class];
  return take(size_class);
}

inline void BlockCache::put(std::size_t size_class, void* memory) noexcept {
  Shelf& shelf = shelves_[size_class];
  if (shelf.count == kBatchLengths[size_class]) [[unlikely]] {
    return make_room_and_put(size_class, memory);
  }
  ++shelf.count;
  shelf.open = ::new (memory) Block{shelf.open, nullptr};
}

[[gnu::noinline]] void BlockCache::make_room_and_put(std::size_t size_class,
                                                     void* memory) noexcept {
  Shelf& shelf = shelves_[size_class];
  if (shelf.full != nullptr) put_batch(depots[size_class], shelf.full);
  shelf.full = std::exchange(shelf.open, nullptr);
  shelf.count = 0;
  put(size_class, memory);
}

GORO_OPAQUE void* allocate_block(std::size_t size, std::size_t alignment) noexcept {
  BlockCache* cache = thread_blocks;
  if (cache == nullptr || !fits_a_shelf(size, alignment)) [[unlikely]] {
    return allocate_without_cache(size, alignment);
  }
  return cache->take((size - 1) / kCacheLine);
}

GORO_OPAQUE void free_block(void* block, std::size_t size, std::size_t alignment) noexcept {
  BlockCache* cache = thread_blocks;
  if (cache == nullptr || !fits_a_shelf(size, alignment)) [[unlikely]] {
    return free_without_cache(block, size, alignment);
  }
  cache->put((size - 1) / kCacheLine, block);
}

}  // namespace goro::detail
