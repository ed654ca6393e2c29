// All the memory that the checker watches: one stack per thread, then a heap.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace goro::checker {

inline constexpr std::size_t kMaxThreads = 8;
inline constexpr std::size_t kStackBytes = std::size_t{128} << 10;
inline constexpr std::size_t kHeapStart = kMaxThreads * kStackBytes;
inline constexpr std::size_t kArenaBytes = kHeapStart + (std::size_t{1} << 20);

alignas(4096) inline std::array<std::byte, kArenaBytes> arena;

// kArenaBytes or more for an address outside it.
inline std::size_t arena_offset(const void* address) noexcept {
  return reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(arena.data());
}

}  // namespace goro::checker
