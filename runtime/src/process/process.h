// Living inside somebody else's process: start-up and fork.
#pragma once

namespace goro::detail {

// Comes before each new runtime. Installs the fork and stack-overflow handlers, once, and opens the
// trace. Throws Panic if it cannot.
void prepare_process();

}  // namespace goro::detail
