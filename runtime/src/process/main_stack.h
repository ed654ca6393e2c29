// The stack of a runtime's main fiber.
#pragma once

#include <cstddef>

#include <goro/run.h>

namespace goro::detail {

// As much as the process's main thread may use, unless `options` asks for a size.
std::size_t main_stack_size(const Options& options) noexcept;

}  // namespace goro::detail
