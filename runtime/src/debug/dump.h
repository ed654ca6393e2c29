// Describing fibers in words.
#pragma once

#include <exception>
#include <string>

#include "fiber/fiber_state.h"

namespace goro::detail {

// Any cycles, and then a paragraph for each fiber, or for each crowd that waits at one place.
std::string describe(Runtime& runtime);

// The same, under a headline.
std::string describe_deadlock(Runtime& runtime);
std::string describe_leak(Runtime& runtime);
std::string describe_abandoned(Runtime& runtime);

// Only the cycles of locks and joins, and their fibers. Empty if there are none.
std::string describe_cycles(Runtime& runtime);

std::string describe_uncaught(const FiberState& fiber, const std::exception_ptr& exception);

}  // namespace goro::detail
