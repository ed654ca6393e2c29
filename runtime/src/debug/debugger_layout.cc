// Tells tools/goro-gdb.py where things are, so that it works on a library without debug
// information.
#include <cstddef>
#include <cstdint>

#include "fiber/fiber_state.h"
#include "fiber/runtime.h"
#include "memory/stack_pool.h"

// These classes have no virtual bases, which is all that both compilers need.
#pragma GCC diagnostic ignored "-Winvalid-offsetof"
#include "debug/debugger_layout.h"

namespace goro::detail {

// The script reads these words in this order.
struct DebuggerLayout {
  Runtime* const* first_runtime = &live_runtimes;
  std::size_t runtime_next = offsetof(Runtime, next_);
  std::size_t runtime_slabs = offsetof(Runtime, stacks_) + offsetof(StackPool, slabs_);
  std::size_t slab_link = offsetof(Slab, in_pool);
  std::size_t slab_stack_size = offsetof(Slab, stack_size);
  std::size_t slab_stacks = offsetof(Slab, stacks);
  std::size_t stack_stride = sizeof(Stack);
  std::size_t stack_bottom = offsetof(Stack, bottom);
  std::size_t stack_occupant = offsetof(Stack, occupant);
  std::size_t fiber_id = offsetof(FiberState, id);
  std::size_t fiber_name = offsetof(FiberState, name);
  std::size_t fiber_spawn_site = offsetof(FiberState, spawn_site);
  std::size_t fiber_context = offsetof(FiberState, context);
  std::size_t fiber_state = offsetof(Waiter, state_);
  std::size_t wait_what = offsetof(Waiter, reason_) + offsetof(WaitReason, what);
  std::size_t wait_site = offsetof(Waiter, reason_) + offsetof(WaitReason, site);
  std::uintptr_t open = Waiter::kOpen;
  std::uintptr_t open_uninterruptible = Waiter::kOpenUninterruptible;
};

extern "C" const DebuggerLayout goro_debugger_layout;
extern "C" constinit const DebuggerLayout goro_debugger_layout = {};

void keep_debugger_layout() noexcept { asm volatile("" : : "r"(&goro_debugger_layout)); }

}  // namespace goro::detail
