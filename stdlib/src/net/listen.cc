// The passive side: listen(), listen_packet() and Listener.

#include <sys/socket.h>

#include <goro/detail/services.h>
#include <goro/net.h>

#include "resolve.h"
#include "socket.h"

namespace goro::net {
namespace {

using detail::Address;
using detail::Network;
using detail::Ref;
using detail::Socket;
using detail::to_status;

// As in Go, the wildcard of "tcp" and "udp" covers both families wherever IPv6 exists.
absl::StatusOr<Ref<Socket>> open_for(const Network& network, Address& address) {
  if (network.family == AF_UNSPEC && address.is_any()) {
    address = Address::any(AF_INET6, address.port());
    auto socket = Socket::open(network, AF_INET6);
    if (error_number(socket.status()) != EAFNOSUPPORT) return socket;
    address = Address::any(AF_INET, address.port());
  }
  return Socket::open(network, address.family());
}

absl::StatusOr<Ref<Socket>> open_bound(const Network& network, Address address) {
  auto opened = open_for(network, address);
  if (!opened.ok()) return opened;
  detail::schedule_point();
  if (const int error = (*opened)->listen(address)) return to_status(error);
  return opened;
}

template <class Handle>
absl::StatusOr<Handle> listen_as(std::string_view name, std::string_view address,
                                 std::source_location site) {
  const auto failure = [&](const absl::Status& status) {
    return detail::in_operation(status, "listen", name, address);
  };
  const auto network = detail::find_network(name);
  if (!network.ok()) return failure(network.status());
  constexpr bool kPackets = std::is_same_v<Handle, PacketConn>;
  if (((*network)->type == SOCK_DGRAM) != kPackets) {
    return failure(absl::InvalidArgumentError(kPackets ? "this network needs listen()"
                                                       : "this network needs listen_packet()"));
  }
  const auto candidates = detail::resolve(background(), **network, address, site);
  if (!candidates.ok()) return failure(candidates.status());
  const auto socket = open_bound(**network, detail::preferred(*candidates, AF_INET));
  if (!socket.ok()) return failure(socket.status());
  return (*socket)->template share_as<Handle>();
}

}  // namespace

absl::StatusOr<Listener> listen(std::string_view network, std::string_view address,
                                std::source_location site) {
  return listen_as<Listener>(network, address, site);
}

absl::StatusOr<PacketConn> listen_packet(std::string_view network, std::string_view address,
                                         std::source_location site) {
  return listen_as<PacketConn>(network, address, site);
}

absl::StatusOr<Conn> Listener::accept(std::source_location site) const {
  const auto listener = Socket::of(*this);
  if (!listener) return to_status(detail::kNilSocket);
  const detail::WaitReason reason = {"net accept", listener.get(), site};
  Ref<Socket> socket;
  const int error = detail::Descriptor::Turn(listener->descriptor, detail::Transfer::kRead, reason)
                        .perform([&](int /*fd*/) { return listener->accept(socket); });
  if (error != 0) return listener->status_of("accept", error);
  return socket->share_as<Conn>();
}

std::string Listener::address() const {
  const auto socket = Socket::of(*this);
  return socket ? socket->local : "";
}

}  // namespace goro::net
