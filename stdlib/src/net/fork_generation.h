// Tells what this process made from what it inherited.
#pragma once

#include <cstdint>

namespace goro::detail {

// Never zero, and higher in the child of a fork than it was in the parent.
std::uint32_t fork_generation() noexcept;

}  // namespace goro::detail
