// Describing fibers in words.
#pragma once

#include <exception>
#include <string>
#include <vector>

#include "fiber_state.h"

namespace goro::detail {

// A paragraph per fiber, with its stack.
std::string describe(const std::vector<FiberRef>& fibers);

// The same, under a headline.
std::string describe_deadlock(const std::vector<FiberRef>& fibers);
std::string describe_leak(const std::vector<FiberRef>& fibers);
std::string describe_abandoned(const std::vector<FiberRef>& fibers);

std::string describe_uncaught(const FiberState& fiber, const std::exception_ptr& exception);

}  // namespace goro::detail
