// Where the process's fiber stacks are: for the fault handler, the leak checker and Valgrind.
//
// Invariant: entries are reused and never freed, so a signal handler may walk them at any time.
#pragma once

#include <cstddef>
#include <cstdint>

namespace goro::detail {

struct Slab;
struct Stack;
struct StackMapEntry;

// `slab` fills the `length` bytes at `start`, in equal parts. May throw std::bad_alloc.
StackMapEntry* add_to_stack_map(Slab& slab, const void* start, std::size_t length);
void remove_from_stack_map(StackMapEntry* entry) noexcept;

// The stack that holds `address`, or whose guard does; or null. Safe in a signal handler, as long
// as that stack is not unmapped meanwhile.
const Stack* stack_at(std::uintptr_t address) noexcept;

}  // namespace goro::detail
