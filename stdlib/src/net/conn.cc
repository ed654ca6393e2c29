// Reading and writing: Conn and PacketConn.

#include <sys/socket.h>

#include <algorithm>

#include <goro/detail/services.h>
#include <goro/net.h>

#include "resolve.h"
#include "socket.h"

namespace goro::net {
namespace {

using detail::kNilSocket;
using detail::Ref;
using detail::Socket;
using detail::to_status;
using detail::Transfer;
using Turn = detail::Descriptor::Turn;

int read_some(Socket& socket, Turn& turn, std::span<char> buffer, std::size_t& count) {
  return turn.perform([&](int /*fd*/) { return socket.receive(buffer, count); });
}

// A call with nothing to do still reports a closed socket.
int check_open(Socket& socket) {
  return socket.descriptor.use([](int /*fd*/) { return 0; });
}

absl::Status shut_down(const Ref<Socket>& socket, Transfer direction) {
  if (!socket) return to_status(kNilSocket);
  detail::schedule_point();
  const int error =
      socket->descriptor.use([&](int /*fd*/) { return socket->shut_down(direction); });
  detail::schedule_point();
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
  for (std::string_view rest = data;;) {
    const int error = turn.perform([&](int /*fd*/) { return socket->send(rest); });
    written = data.size() - rest.size();
    if (error != 0 || rest.empty()) return socket->status_of("write", error);
    turn.commit();
  }
}

absl::Status Conn::close_write() const { return shut_down(Socket::of(*this), Transfer::kWrite); }

absl::Status Conn::close_read() const { return shut_down(Socket::of(*this), Transfer::kRead); }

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
  std::size_t whole = 0;
  const int error =
      turn.perform([&](int /*fd*/) { return socket->receive_from(buffer, whole, from); });
  if (error != 0) return socket->status_of("read", error);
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
  return outcome(to_status(turn.perform([&](int /*fd*/) { return socket->send_to(data, to); })));
}

absl::StatusOr<std::uint64_t> copy(Conn to, Conn from, std::source_location site) {
  return detail::copy_stream({to, site}, {from, site});
}

}  // namespace goro::net
