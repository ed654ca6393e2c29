#pragma once

#include <cstddef>

#include <goro/detail/channel_handle.h>

namespace goro::checker {

// Fails the run if the inside of a channel is wrong. No call may be in flight, and at most
// `threads` ever were at once.
void inspect_at_rest(detail::Channel& channel, std::size_t threads);

}  // namespace goro::checker
