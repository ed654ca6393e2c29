// Finds data races and uses after free, byte by byte, from the happens-before order.
//
// The code under test is compiled with -fsanitize=thread and linked without that runtime: the
// compiler reports each plain load and store, and races.cc receives them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace goro::checker {

enum class Access : std::uint8_t { kRead, kWrite, kFree };

// Forgets the last run's accesses and blocks.
void reset_memory();

void check_access(const void* address, std::size_t size, Access access);

// No address is used twice in a run.
void* allocate(std::size_t size, std::size_t alignment);
void deallocate(void* block, std::size_t size);
std::size_t allocated_bytes();

// The caller has returned from a call. All that other threads did on its stack must be over.
void retire_stack();

}  // namespace goro::checker
