#pragma once

#include <functional>

namespace goro::detail {

// Runs `call` on one of a few plain threads that last as long as the process, and waits for it.
// Returns 0, or why no such thread could be started. Rethrows what `call` throws. The wait cannot
// be interrupted.
int call_on_lasting_thread(const std::function<void()>& call);

}  // namespace goro::detail
