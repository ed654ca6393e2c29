#include "socket.h"

#include <netinet/tcp.h>
#include <unistd.h>

namespace goro::detail {
namespace {

constexpr int kKeepAliveSeconds = 15;

Clock::time_point as_deadline(Clock::time_point time) {
  return time == Clock::time_point() ? kNoDeadline : time;
}

}  // namespace

Ref<Socket> Socket::adopt(int fd, const Network& network, Descriptor::Sharing sharing) {
  try {
    return make_ref<Socket>(fd, network, sharing);
  } catch (...) {
    ::close(fd);
    throw;
  }
}

absl::StatusOr<Ref<Socket>> Socket::open(const Network& network, int family) {
  const int fd = ::socket(family, network.type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return to_status(last_error());
  Ref<Socket> socket = adopt(fd, network);
  socket->family = family;
  if (family == AF_INET6) {
    socket->set_option(IPPROTO_IPV6, IPV6_V6ONLY, network.family == AF_INET6 ? 1 : 0);
  }
  if (network.is_tcp()) {
    // Accepted connections inherit these from their listener, which saves them five calls.
    socket->set_option(IPPROTO_TCP, TCP_NODELAY, 1);
    socket->set_option(IPPROTO_TCP, TCP_INQ, 1);
    socket->set_option(IPPROTO_TCP, TCP_KEEPIDLE, kKeepAliveSeconds);
    socket->set_option(IPPROTO_TCP, TCP_KEEPINTVL, kKeepAliveSeconds);
    socket->set_option(SOL_SOCKET, SO_KEEPALIVE, 1);
  } else if (family != AF_UNIX) {
    socket->set_option(SOL_SOCKET, SO_BROADCAST, 1);
  }
  return socket;
}

void Socket::close() noexcept {
  // While the descriptor is open, nobody takes the path for a stale one and binds it anew.
  descriptor.use(
      [this](int /*fd*/) { return owns_file_.exchange(false) ? unlink(local.c_str()) : 0; });
  descriptor.close();
}

void Socket::set_deadline(Clock::time_point deadline) noexcept {
  descriptor.set_deadline(Transfer::kRead, deadline);
  descriptor.set_deadline(Transfer::kWrite, deadline);
}

void Socket::set_option(int level, int name, int value) noexcept {
  descriptor.use([&](int fd) { return setsockopt(fd, level, name, &value, sizeof(value)); });
}

absl::Status Socket::status_of(std::string_view operation, int error) const {
  if (error == 0) return absl::OkStatus();
  const char* arrow = local.empty() || remote.empty() ? "" : "->";
  return in_operation(to_status(error), operation, network.name, local + arrow + remote);
}

int context_error(const Context& ctx) {
  const absl::Status reason = ctx.err();
  if (reason.ok()) return 0;
  return absl::IsDeadlineExceeded(reason) ? kDeadlinePassed : kContextCancelled;
}

void SocketHandle::close() const noexcept {
  if (const auto socket = Socket::of(*this)) socket->close();
}

void SocketHandle::set_deadline(Clock::time_point time) const noexcept {
  if (const auto socket = Socket::of(*this)) socket->set_deadline(as_deadline(time));
}

int SocketHandle::native_handle() const noexcept {
  return socket_ ? socket_->descriptor.number() : -1;
}

void DuplexHandle::set_read_deadline(Clock::time_point time) const noexcept {
  if (const auto socket = Socket::of(*this)) {
    socket->descriptor.set_deadline(Transfer::kRead, as_deadline(time));
  }
}

void DuplexHandle::set_write_deadline(Clock::time_point time) const noexcept {
  if (const auto socket = Socket::of(*this)) {
    socket->descriptor.set_deadline(Transfer::kWrite, as_deadline(time));
  }
}

std::string DuplexHandle::local_address() const {
  const auto socket = Socket::of(*this);
  return socket ? socket->local : "";
}

}  // namespace goro::detail
