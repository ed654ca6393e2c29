// Linked into a program, this counts its calls to the C allocator, which `new` goes through too.
#include <atomic>
#include <cerrno>
#include <cstddef>
#include <cstdint>

#include "common/meter.h"

namespace bench {

// glibc's own entry points.
void* real_malloc(std::size_t size) noexcept asm("__libc_malloc");
void* real_calloc(std::size_t count, std::size_t size) noexcept asm("__libc_calloc");
void* real_realloc(void* block, std::size_t size) noexcept asm("__libc_realloc");
void* real_memalign(std::size_t alignment, std::size_t size) noexcept asm("__libc_memalign");

// Their replacements.
void* counted_malloc(std::size_t size) noexcept asm("malloc");
void* counted_calloc(std::size_t count, std::size_t size) noexcept asm("calloc");
void* counted_realloc(void* block, std::size_t size) noexcept asm("realloc");
void* counted_aligned_alloc(std::size_t alignment, std::size_t size) noexcept asm("aligned_alloc");
int counted_posix_memalign(void** block, std::size_t alignment, std::size_t size) noexcept
    asm("posix_memalign");

namespace {

constinit std::atomic<std::uint64_t> allocations = 0;

void* counted(void* block) {
  allocations.fetch_add(1, std::memory_order_relaxed);
  return block;
}

[[gnu::constructor]] void add_to_meter() {
  Meter::add_counter("allocations", [] { return static_cast<double>(allocations.load()); });
}

}  // namespace

void* counted_malloc(std::size_t size) noexcept { return counted(real_malloc(size)); }

void* counted_calloc(std::size_t count, std::size_t size) noexcept {
  return counted(real_calloc(count, size));
}

void* counted_realloc(void* block, std::size_t size) noexcept {
  return counted(real_realloc(block, size));
}

void* counted_aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  return counted(real_memalign(alignment, size));
}

int counted_posix_memalign(void** block, std::size_t alignment, std::size_t size) noexcept {
  *block = counted_aligned_alloc(alignment, size);
  return *block == nullptr ? ENOMEM : 0;
}

}  // namespace bench
