// What goro needs of the compiler, said once and before anything else can fail.
#pragma once

#if __cplusplus <= 201703L || (defined(__clang__) && __clang_major__ < 15) || \
    (!defined(__clang__) && defined(__GNUC__) && __GNUC__ < 11) || !__has_include(<source_location>)
#error "goro needs C++20 (-std=c++20), with g++ 11 or clang 15 or later"
// Only a missing file stops a compiler, and spares the reader the errors that would follow.
#include <goro/cannot be compiled>
#endif

#if !defined(__cpp_exceptions) && !defined(GORO_ALLOW_NO_EXCEPTIONS)
#warning goro throws Panic and Interrupted, which skip the destructors of code that is compiled \
with -fno-exceptions. Remove the flag, or see GORO_ALLOW_NO_EXCEPTIONS in docs/installing.md.
#endif
