// Waiting on descriptors that belong to someone else.
//
// Their owner may close them, or reuse the number, without telling us. So each wait registers a
// duplicate of its own, which also lets several waits watch one descriptor.

#include <fcntl.h>
#include <poll.h>

#include <string>

#include <goro/detail/services.h>
#include <goro/net.h>

#include "socket.h"

namespace goro::net {
namespace {

using detail::Socket;
using detail::Transfer;

constexpr detail::Network kNoNetwork = {"", AF_UNSPEC, 0};

// 0 if `fd` is ready now, and EAGAIN if not.
int probe(int fd, Transfer direction) {
  pollfd entry = {fd, direction == Transfer::kRead ? short{POLLIN} : short{POLLOUT}, 0};
  const int ready = poll(&entry, 1, 0);
  if (ready < 0) return detail::last_error();
  if (fd < 0 || (entry.revents & POLLNVAL) != 0) return EBADF;
  return ready > 0 ? 0 : EAGAIN;
}

int wait_until_ready(const Context& ctx, int fd, Transfer direction,
                     const detail::WaitReason& reason) {
  if (detail::in_simulation()) return detail::kSimulated;
  if (const int error = detail::context_error(ctx)) return error;
  // This also answers for regular files, which are always ready and which epoll refuses.
  if (const int error = probe(fd, direction); error != EAGAIN && error != EINTR) return error;

  const int duplicate = fcntl(fd, F_DUPFD_CLOEXEC, 0);
  if (duplicate < 0) return detail::last_error();
  const auto watched = Socket::adopt(duplicate, kNoNetwork);
  if (const int error = watched->descriptor.start_polling()) return error;
  return detail::perform_within(ctx, watched, direction, reason,
                                [direction](int own) { return probe(own, direction); });
}

absl::Status wait_for(Context ctx, int fd, Transfer direction, std::source_location site) {
  const char* what = direction == Transfer::kRead ? "wait_readable" : "wait_writable";
  const int error = wait_until_ready(ctx, fd, direction, {what, nullptr, site});
  if (error == 0) return absl::OkStatus();
  return detail::in_operation(detail::to_status(error), what, "fd", std::to_string(fd));
}

}  // namespace

absl::Status wait_readable(int fd, std::source_location site) {
  return wait_for(background(), fd, Transfer::kRead, site);
}

absl::Status wait_writable(int fd, std::source_location site) {
  return wait_for(background(), fd, Transfer::kWrite, site);
}

absl::Status wait_readable(const Context& ctx, int fd, std::source_location site) {
  return wait_for(ctx, fd, Transfer::kRead, site);
}

absl::Status wait_writable(const Context& ctx, int fd, std::source_location site) {
  return wait_for(ctx, fd, Transfer::kWrite, site);
}

}  // namespace goro::net
