#include "kernel_socket.h"

#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <cstring>

#include <goro/detail/atomic.h>

#include "fork_generation.h"

namespace goro::detail {
namespace {

constexpr int kKeepAliveSeconds = 15;

// For options that are only ever an improvement, so failure is ignored.
void set_socket_option(int fd, int level, int name, int value) noexcept {
  setsockopt(fd, level, name, &value, sizeof(value));
}

// Reads from a TCP socket, and learns from the same call whether anything is left. A short read
// would not tell: it also stops at urgent data, and a full one may have taken everything.
int receive_counting_rest(int fd, std::span<char> buffer, std::size_t& count) {
  iovec piece = {buffer.data(), buffer.size()};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control;
  msghdr message = {};
  message.msg_iov = &piece;
  message.msg_iovlen = 1;
  message.msg_control = control.data();
  message.msg_controllen = control.size();
  const ssize_t result = recvmsg(fd, &message, 0);
  if (result < 0) return last_error();
  count = static_cast<std::size_t>(result);

  const cmsghdr* note = CMSG_FIRSTHDR(&message);
  if (count == 0 || note == nullptr) return 0;
  if (note->cmsg_level != IPPROTO_TCP || note->cmsg_type != TCP_CM_INQ) return 0;
  int rest = 0;
  std::memcpy(&rest, CMSG_DATA(note), sizeof(rest));
  return rest == 0 ? Descriptor::Turn::kDrained : 0;
}

// Linux reports through accept() what went wrong with a connection while it was queued.
bool concerns_one_connection(int error) {
  switch (error) {
    case ECONNABORTED:
    case EHOSTDOWN:
    case EHOSTUNREACH:
    case ENETDOWN:
    case ENETUNREACH:
    case ENONET:
    case ENOPROTOOPT:
    case EOPNOTSUPP:
    case EPROTO:
      return true;
    default:
      return false;
  }
}

class KernelSocket final : public Socket {
 public:
  KernelSocket(int fd, const Network& kind) : Socket(fd, kind), fd_(fd) {}

  void close() noexcept override {
    // While the descriptor is open, nobody takes the path for a stale one and binds it anew.
    descriptor.use([this](int /*fd*/) {
      return file_made_in_.exchange(0) == fork_generation() ? unlink(local.c_str()) : 0;
    });
    descriptor.close();
  }

  int listen(const Address& address) override {
    if (network.is_tcp()) set_socket_option(fd_, SOL_SOCKET, SO_REUSEADDR, 1);
    if (bind(fd_, &address.generic, address.size) < 0) return last_error();
    local = Address::bound_to(fd_).to_string();
    is_wildcard_ = address.is_any();
    if (network.type != SOCK_DGRAM) {
      if (family == AF_UNIX && !local.starts_with('@')) file_made_in_.store(fork_generation());
      // The system lowers this to net.core.somaxconn.
      if (::listen(fd_, INT_MAX) < 0) return last_error();
    }
    return descriptor.start_polling();
  }

  int connect(const Address& address) override {
    const int error = error_of(::connect(fd_, &address.generic, address.size));
    if (error != 0 && error != EINPROGRESS && error != EINTR) return error;
    local = Address::bound_to(fd_).to_string();
    if (const int failure = descriptor.start_polling()) return failure;
    return error == 0 ? 0 : EINPROGRESS;
  }

  int connect_result() override {
    // Connected, a socket has a peer. Asking in this order cannot miss a failure in between.
    Address peer;
    if (getpeername(fd_, &peer.generic, &peer.size) == 0) return 0;
    int error = 0;
    socklen_t size = sizeof(error);
    if (getsockopt(fd_, SOL_SOCKET, SO_ERROR, &error, &size) < 0) return last_error();
    return error != 0 ? error : EAGAIN;
  }

  int accept(Ref<Socket>& accepted) override {
    Address peer;
    const int fd = accept4(fd_, &peer.generic, &peer.size, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (const int error = error_of(fd)) return concerns_one_connection(error) ? EINTR : error;
    accepted = adopt_kernel_socket(fd, network);
    accepted->local = is_wildcard_ ? Address::bound_to(fd).to_string() : local;
    accepted->remote = peer.to_string();
    return accepted->descriptor.start_polling();
  }

  int receive(std::span<char> buffer, std::size_t& count) override {
    if (network.is_tcp()) return receive_counting_rest(fd_, buffer, count);
    const ssize_t result = recv(fd_, buffer.data(), buffer.size(), 0);
    count = static_cast<std::size_t>(result);
    return error_of(result);
  }

  int receive_from(std::span<char> buffer, std::size_t& length, Address& from) override {
    const ssize_t result =
        recvfrom(fd_, buffer.data(), buffer.size(), MSG_TRUNC, &from.generic, &from.size);
    length = static_cast<std::size_t>(result);
    return error_of(result);
  }

  int send(std::string_view& data) override {
    const ssize_t sent = ::send(fd_, data.data(), data.size(), MSG_NOSIGNAL);
    if (sent > 0) data.remove_prefix(static_cast<std::size_t>(sent));
    return error_of(sent);
  }

  int send_to(std::string_view data, const Address& to) override {
    return error_of(sendto(fd_, data.data(), data.size(), MSG_NOSIGNAL, &to.generic, to.size));
  }

  int shut_down(Transfer direction) override {
    return error_of(shutdown(fd_, direction == Transfer::kRead ? SHUT_RD : SHUT_WR));
  }

 private:
  ~KernelSocket() override { close(); }

  const int fd_;
  bool is_wildcard_ = false;  // so that only the kernel knows where a connection arrived
  // The fork_generation() that made the file `local`, and so removes it; or 0.
  Atomic<std::uint32_t> file_made_in_;
};

}  // namespace

absl::StatusOr<Ref<Socket>> open_kernel_socket(const Network& network, int family) {
  const int fd = ::socket(family, network.type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return to_status(last_error());
  Ref<Socket> socket = adopt_kernel_socket(fd, network);
  socket->family = family;
  if (family == AF_INET6) {
    set_socket_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, network.family == AF_INET6 ? 1 : 0);
  }
  if (network.is_tcp()) {
    // Accepted connections inherit these from their listener, which saves them five calls.
    set_socket_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_socket_option(fd, IPPROTO_TCP, TCP_INQ, 1);
    set_socket_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, kKeepAliveSeconds);
    set_socket_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, kKeepAliveSeconds);
    set_socket_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
  } else if (family != AF_UNIX) {
    set_socket_option(fd, SOL_SOCKET, SO_BROADCAST, 1);
  }
  return socket;
}

Ref<Socket> adopt_kernel_socket(int fd, const Network& network) {
  try {
    return Ref<Socket>::adopt(new KernelSocket(fd, network));
  } catch (...) {
    ::close(fd);
    throw;
  }
}

}  // namespace goro::detail
