// The active side: dial().

#include <sys/socket.h>

#include <algorithm>
#include <chrono>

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

constexpr Clock::duration kLeastShare = std::chrono::seconds(2);

// When to give up on one address, so that those after it get their share of the time.
Clock::time_point share_of_deadline(const Context& ctx, std::size_t addresses_left) {
  const std::optional<Clock::time_point> deadline = ctx.deadline();
  if (!deadline || addresses_left == 1) return detail::kNoDeadline;
  const Clock::time_point now = Clock::now();
  return now + std::max(kLeastShare, (*deadline - now) / static_cast<int>(addresses_left));
}

absl::StatusOr<Conn> connect_to(const Context& ctx, const Network& network, Address address,
                                Clock::time_point deadline, std::source_location site) {
  detail::schedule_point();
  if (address.is_any()) address = Address::loopback(address.family(), address.port());
  const auto opened = Socket::open(network, address.family());
  if (!opened.ok()) return opened.status();
  const Ref<Socket>& socket = *opened;

  int error = socket->connect(address);
  if (error == EINPROGRESS) {
    socket->set_deadline(deadline);
    error = detail::perform_within(ctx, socket, detail::Transfer::kWrite,
                                   {"net dial", socket.get(), site},
                                   [&](int /*fd*/) { return socket->connect_result(); });
    socket->set_deadline(detail::kNoDeadline);
  }
  if (error != 0) return to_status(error);

  socket->remote = address.to_string();
  // Given the very port that it dials, where nobody listens, a TCP socket connects to itself.
  if (network.is_tcp() && socket->local == socket->remote) return to_status(ECONNREFUSED);
  return socket->share_as<Conn>();
}

absl::StatusOr<Conn> connect_to_any(const Context& ctx, std::string_view name,
                                    std::string_view address, std::source_location site) {
  const auto network = detail::find_network(name);
  if (!network.ok()) return network.status();
  const auto candidates = detail::resolve(ctx, **network, address, site);
  if (!candidates.ok()) return candidates.status();

  absl::Status first_failure;
  std::size_t left = candidates->size();
  for (const Address& candidate : *candidates) {
    auto conn = connect_to(ctx, **network, candidate, share_of_deadline(ctx, left--), site);
    if (conn.ok()) return conn;
    if (const int error = detail::context_error(ctx)) return to_status(error);
    first_failure.Update(conn.status());
  }
  return first_failure;
}

}  // namespace

absl::StatusOr<Conn> dial(const Context& ctx, std::string_view network, std::string_view address,
                          std::source_location site) {
  // Whoever sees the connection arrive may destroy the arguments.
  const std::string name(network);
  const std::string target(address);
  auto conn = connect_to_any(Context(ctx), name, target, site);
  if (!conn.ok()) return detail::in_operation(conn.status(), "dial", name, target);
  return conn;
}

absl::StatusOr<Conn> dial(std::string_view network, std::string_view address,
                          std::source_location site) {
  return dial(background(), network, address, site);
}

}  // namespace goro::net
