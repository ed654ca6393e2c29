// The variables of the shared library under test. Each run starts with them as they were at
// start-up, and each simulated thread has thread_locals and exceptions of its own.
#pragma once

#include <cstddef>

namespace goro::machine {

// `function` is any in the library.
void reset_image(const void* function);

// Puts that thread's in place.
void load_thread_locals(std::size_t thread);
// Gives those that are in place their first values.
void reset_thread_locals();

}  // namespace goro::machine
