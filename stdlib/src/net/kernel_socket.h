// The operating system's sockets.
#pragma once

#include <absl/status/statusor.h>

#include "socket.h"

namespace goro::detail {

absl::StatusOr<Ref<Socket>> open_kernel_socket(const Network& network, int family);

// Takes over `fd`, even if it throws.
Ref<Socket> adopt_kernel_socket(int fd, const Network& network);

}  // namespace goro::detail
