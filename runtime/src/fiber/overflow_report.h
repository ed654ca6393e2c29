// The last words about a fiber whose stack overflowed.
#pragma once

namespace goro::detail {

class FiberState;

// Safe in a signal handler.
[[noreturn]] void report_overflow(const FiberState& fiber) noexcept;

}  // namespace goro::detail
