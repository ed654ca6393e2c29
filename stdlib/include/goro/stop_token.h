// The bridge between contexts and std::stop_token.
#pragma once

#include <stop_token>

#include <goro/context.h>

namespace goro {

// A child of `parent` that also ends, with kCancelled, when `token` is asked to stop. Until it
// ends, the token keeps it in memory.
CancelableContext with_stop_token(const Context& parent, const std::stop_token& token);

// A token that is asked to stop when `ctx` ends: inside the cancel() call, or just after the
// deadline. Each one is kept until then, so make one per context and copy it.
[[nodiscard]] std::stop_token to_stop_token(const Context& ctx);

}  // namespace goro
