// Threads for the C library's resolver, which blocks and cannot be stopped.
//
// They belong to no runtime. So a lookup that nobody waits for any more delays no run() and no
// exit, and one made before the first fiber leaves the process free to fork.
#pragma once

#include <functional>
#include <source_location>

#include <goro/context.h>

namespace goro::detail {

// Waits until such a thread has run `lookup`, and returns 0; or else an error as in error.h, such
// as why `ctx` is done. Throws Interrupted. In those cases `lookup` may still be running, so it
// must own all that it uses.
int run_lookup(const Context& ctx, std::function<void()> lookup, std::source_location site);

}  // namespace goro::detail
