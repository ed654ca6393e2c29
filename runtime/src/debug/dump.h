// Describing fibers in words.
#pragma once

#include <exception>
#include <string>

#include "fiber/fiber_state.h"

namespace goro::detail {

// A paragraph per fiber, with its stack.
std::string describe(Runtime& runtime);

// The same, under a headline.
std::string describe_deadlock(Runtime& runtime);
std::string describe_leak(Runtime& runtime);
std::string describe_abandoned(Runtime& runtime);

std::string describe_uncaught(const FiberState& fiber, const std::exception_ptr& exception);

}  // namespace goro::detail
