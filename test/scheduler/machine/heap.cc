#include "machine/heap.h"

#include <algorithm>
#include <new>

#include "engine/races.h"
#include "engine/scheduler.h"

namespace goro::machine {

// A block's size is kept just before it.
void* allocate(std::size_t size, std::size_t alignment) {
  if (!checker::running.observed) return ::operator new(size);
  alignment = std::max(alignment, alignof(std::max_align_t));
  auto* header = static_cast<std::size_t*>(checker::allocate(alignment + size, alignment));
  std::size_t* block = header + alignment / sizeof(std::size_t);
  block[-1] = size;
  return block;
}

void deallocate(void* block) {
  if (checker::arena_offset(block) >= checker::kArenaBytes) return ::operator delete(block);
  checker::deallocate(block, static_cast<std::size_t*>(block)[-1]);
}

}  // namespace goro::machine
