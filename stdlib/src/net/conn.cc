// Reading and writing: Conn and PacketConn.

#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>

#include <goro/net.h>

#include "resolve.h"
#include "socket.h"

namespace goro::net {
namespace {

using detail::error_of;
using detail::kNilSocket;
using detail::Ref;
using detail::Socket;
using detail::to_status;
using detail::Transfer;
using Turn = detail::Descriptor::Turn;

constexpr std::size_t kCopyBufferSize = std::size_t{32} * 1024;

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
  if (result < 0) return detail::last_error();
  count = static_cast<std::size_t>(result);

  const cmsghdr* note = CMSG_FIRSTHDR(&message);
  if (count == 0 || note == nullptr) return 0;
  if (note->cmsg_level != IPPROTO_TCP || note->cmsg_type != TCP_CM_INQ) return 0;
  int rest = 0;
  std::memcpy(&rest, CMSG_DATA(note), sizeof(rest));
  return rest == 0 ? Turn::kDrained : 0;
}

int read_some(const Socket& socket, Turn& turn, std::span<char> buffer, std::size_t& count) {
  return turn.perform([&](int fd) {
    if (socket.network.is_tcp()) return receive_counting_rest(fd, buffer, count);
    const ssize_t result = recv(fd, buffer.data(), buffer.size(), 0);
    count = static_cast<std::size_t>(result);
    return error_of(result);
  });
}

// A call with nothing to do still reports a closed socket.
int check_open(Socket& socket) {
  return socket.descriptor.use([](int /*fd*/) { return 0; });
}

absl::Status shut_down(const Ref<Socket>& socket, int how) {
  if (!socket) return to_status(kNilSocket);
  const int error = socket->descriptor.use([how](int fd) { return error_of(shutdown(fd, how)); });
  return socket->status_of("close", error);
}

}  // namespace

absl::StatusOr<std::size_t> Conn::read(std::span<char> buffer, std::source_location site) const {
  const auto socket = Socket::of(*this);
  if (!socket) return to_status(kNilSocket);
  Turn turn(socket->descriptor, Transfer::kRead, {"net read", socket.get(), site});
  std::size_t count = 0;
  const int error = buffer.empty() ? check_open(*socket) : read_some(*socket, turn, buffer, count);
  if (error != 0) return socket->status_of("read", error);
  return count;
}

absl::Status Conn::read_full(std::span<char> buffer, std::source_location site) const {
  const auto socket = Socket::of(*this);
  if (!socket) return to_status(kNilSocket);
  Turn turn(socket->descriptor, Transfer::kRead, {"net read", socket.get(), site});
  while (!buffer.empty()) {
    std::size_t count = 0;
    if (const int error = read_some(*socket, turn, buffer, count)) {
      return socket->status_of("read", error);
    }
    if (count == 0 && socket->network.type != SOCK_DGRAM) {
      return socket->status_of("read", detail::kEndedEarly);
    }
    turn.commit();
    buffer = buffer.subspan(count);
  }
  return absl::OkStatus();
}

absl::Status Conn::write(std::string_view data, std::source_location site) const {
  std::size_t written = 0;
  return write(data, written, site);
}

absl::Status Conn::write(std::string_view data, std::size_t& written,
                         std::source_location site) const {
  written = 0;
  const auto socket = Socket::of(*this);
  if (!socket) return to_status(kNilSocket);
  Turn turn(socket->descriptor, Transfer::kWrite, {"net write", socket.get(), site});
  // Runs once even for no data, which makes an empty datagram.
  for (;;) {
    const int error = turn.perform([&](int fd) {
      const ssize_t sent = send(fd, data.data() + written, data.size() - written, MSG_NOSIGNAL);
      if (sent > 0) written += static_cast<std::size_t>(sent);
      return error_of(sent);
    });
    if (error != 0 || written == data.size()) return socket->status_of("write", error);
    turn.commit();
  }
}

absl::Status Conn::close_write() const { return shut_down(Socket::of(*this), SHUT_WR); }

absl::Status Conn::close_read() const { return shut_down(Socket::of(*this), SHUT_RD); }

std::string Conn::remote_address() const {
  const auto socket = Socket::of(*this);
  return socket ? socket->remote : "";
}

absl::StatusOr<Packet> PacketConn::read_from(std::span<char> buffer,
                                             std::source_location site) const {
  const auto socket = Socket::of(*this);
  if (!socket) return to_status(kNilSocket);
  Turn turn(socket->descriptor, Transfer::kRead, {"net read", socket.get(), site});
  detail::Address from;
  ssize_t length = 0;
  const int error = turn.perform([&](int fd) {
    length = recvfrom(fd, buffer.data(), buffer.size(), MSG_TRUNC, &from.generic, &from.size);
    return error_of(length);
  });
  if (error != 0) return socket->status_of("read", error);
  const auto whole = static_cast<std::size_t>(length);
  return Packet{std::min(whole, buffer.size()), from.to_string(), whole > buffer.size()};
}

absl::Status PacketConn::write_to(std::string_view data, std::string_view address,
                                  std::source_location site) const {
  const auto socket = Socket::of(*this);
  if (!socket) return to_status(kNilSocket);
  const auto outcome = [&](const absl::Status& status) {
    return detail::in_operation(status, "write", socket->network.name, address);
  };
  const auto candidates = detail::resolve(background(), socket->network, address, site);
  if (!candidates.ok()) return outcome(candidates.status());
  const detail::Address& to = detail::preferred(*candidates, socket->family);

  Turn turn(socket->descriptor, Transfer::kWrite, {"net write", socket.get(), site});
  return outcome(to_status(turn.perform([&](int fd) {
    return error_of(sendto(fd, data.data(), data.size(), MSG_NOSIGNAL, &to.generic, to.size));
  })));
}

absl::StatusOr<std::uint64_t> copy(Conn to, Conn from, std::source_location site) {
  const auto buffer = std::make_unique_for_overwrite<char[]>(kCopyBufferSize);
  for (std::uint64_t total = 0;;) {
    const auto count = from.read({buffer.get(), kCopyBufferSize}, site);
    if (!count.ok()) return count.status();
    if (*count == 0) return total;
    absl::Status status = to.write({buffer.get(), *count}, site);
    if (!status.ok()) return status;
    total += *count;
  }
}

}  // namespace goro::net
