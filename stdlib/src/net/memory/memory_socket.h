// A simulation's sockets.
#pragma once

#include "../socket.h"

namespace goro::detail {

// In the calling simulation's network.
Ref<Socket> open_memory_socket(const Network& network, int family);

}  // namespace goro::detail
