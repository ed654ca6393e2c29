// Checking options, and working out their defaults.
#pragma once

#include <cstddef>

#include <goro/run.h>

namespace goro::detail {

// `options` with its defaults filled in. Throws a Panic that names a bad value.
Options resolve_options(Options options);

// `size` rounded up to whole pages. Throws a Panic that names `option` if it is out of range.
std::size_t checked_stack_size(std::size_t size, const char* option);

}  // namespace goro::detail
