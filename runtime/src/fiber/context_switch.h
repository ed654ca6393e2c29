// The one place that uses Boost.Context.
//
// It uses the bare switch that boost::context::fiber is built on. The wrapper would unwind a stack
// that is destroyed, which `catch (...)` breaks, and from Boost 1.88 it swaps the exception state,
// which the worker does itself.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include <boost/context/detail/fcontext.hpp>

namespace goro::detail {

using Transfer = boost::context::detail::transfer_t;
using boost::context::detail::make_fcontext;

#if defined(__x86_64__) && !defined(__ILP32__)
#define GORO_ENTER_BY_JUMP
// Calls `function`, in enter_by_jump.S.
extern "C" [[gnu::visibility("hidden")]] Transfer goro_enter_by_jump(
    void* context, void* message, Transfer (*function)(void*, void*)) noexcept;
#endif

// Suspends the caller and resumes `context`, which receives the caller's new context and `message`.
[[gnu::always_inline]] inline Transfer jump(void* context, void* message) noexcept {
#ifdef GORO_ENTER_BY_JUMP
  return goro_enter_by_jump(context, message, boost::context::detail::jump_fcontext);
#else
  return boost::context::detail::jump_fcontext(context, message);
#endif
}

// A suspended fiber that receives one of these, with kBacktraceTag set in its address, fills it in
// and jumps straight back.
struct Backtrace {
  // Records the caller's own stack.
  void capture() noexcept;
  [[nodiscard]] std::span<void* const> frames() const noexcept { return {addresses.data(), depth}; }

  std::array<void*, 48> addresses = {};
  std::size_t depth = 0;
};
inline constexpr std::uintptr_t kBacktraceTag = 1;

// Answers such requests until a real resumption arrives, and returns that. As a call it would be
// entered in one fiber and left in another, which unbalances ThreadSanitizer's shadow stacks.
[[gnu::always_inline]] inline Transfer serve_backtraces(Transfer transfer) noexcept {
  while ((reinterpret_cast<std::uintptr_t>(transfer.data) & kBacktraceTag) != 0) [[unlikely]] {
    reinterpret_cast<Backtrace*>(static_cast<std::byte*>(transfer.data) - kBacktraceTag)->capture();
    transfer = jump(transfer.fctx, nullptr);
  }
  return transfer;
}

// Has the fiber suspended in `context` record its stack. Returns its new context.
void* request_backtrace(void* context, Backtrace& backtrace) noexcept;

// Makes unwinders and debuggers stop at the calling function.
[[gnu::always_inline]] inline void mark_outermost_frame() noexcept {
#if defined(__GCC_HAVE_DWARF2_CFI_ASM) && defined(__x86_64__)
  asm volatile(".cfi_undefined rip");
#elif defined(__GCC_HAVE_DWARF2_CFI_ASM) && defined(__aarch64__)
  asm volatile(".cfi_undefined x30");
#endif
}

}  // namespace goro::detail
