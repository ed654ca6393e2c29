// Memory in which the engine looks for races and for uses after free.
#pragma once

#include <cstddef>

namespace goro::machine {

void* allocate(std::size_t size, std::size_t alignment);
// Also takes null, and what the C++ library's own operator new returned.
void deallocate(void* block);

}  // namespace goro::machine
