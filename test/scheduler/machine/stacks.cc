#include "machine/stacks.h"

#include <algorithm>
#include <array>
#include <vector>

#include "engine/arena.h"
#include "machine/machine.h"

namespace goro::machine {
namespace {

struct FiberStack {
  std::size_t bottom;  // in the arena
  std::size_t top;
};
std::vector<FiberStack> fiber_stacks;
// The top of the fiber's stack that each thread is on, or 0.
std::array<std::size_t, checker::kMaxThreads> occupied;

void require_vacant(std::size_t top) {
  if (std::ranges::count(occupied, top) != 0)
    fail("a fiber's stack is used by two threads at once");
}

}  // namespace

void* make_context(void* top, std::size_t size, void (*entry)(Transfer)) {
  const std::size_t offset = checker::arena_offset(top);
  require_vacant(offset);
  fiber_stacks.push_back({offset - size, offset});
  return boost::context::detail::make_fcontext(top, size, entry);
}

Transfer jump_to_context(void* context, void* message) {
  const std::size_t offset = checker::arena_offset(context);
  const auto stack = std::ranges::find_if(fiber_stacks, [&](const FiberStack& each) {
    return each.bottom <= offset && offset < each.top;
  });
  const std::size_t top = stack != fiber_stacks.end() ? stack->top : 0;
  if (top != 0) require_vacant(top);
  occupied[current_thread()] = top;
  return boost::context::detail::jump_fcontext(context, message);
}

void reset_stacks() {
  fiber_stacks.clear();
  occupied = {};
}

}  // namespace goro::machine
