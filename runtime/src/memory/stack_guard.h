// What lies below each stack to catch an overflow.
#pragma once

#include <cstddef>
#include <cstdint>

namespace goro::detail {

enum class Guard : std::uint8_t {
  kNone,       // the stack has never been used
  kRegion,     // MADV_GUARD_INSTALL, from Linux 6.13: it faults, and costs no mapping
  kProtected,  // mprotect: it faults, and costs two of the process's mappings
  kCanary,     // untouched memory, checked at each switch, for when mappings have run out
};

std::size_t page_size() noexcept;
std::size_t guard_size() noexcept;

// Guards guard_size() bytes at `address` in the best way left. `is_first` marks the lowest stack of
// a mapping, which keeps a real guard the longest, since it stops a runaway recursion.
Guard install_guard(std::byte* address, bool is_first) noexcept;

// To be called before the guard's memory is unmapped.
void forget_guard(Guard guard) noexcept;

bool canary_is_intact(const std::byte* stack_bottom) noexcept;

}  // namespace goro::detail
