// The handles tls::Conn and tls::Listener, and the ways to get one.

#include <string>
#include <utility>

#include <goro/tls.h>

#include "../../src/net/error.h"
#include "access.h"
#include "settings.h"
#include "stream.h"

namespace goro::detail {

class TlsListener final : public Shared {
 public:
  TlsListener(net::Listener beneath, tls::Config given)
      : listener(std::move(beneath)), config(std::move(given)) {}

  const net::Listener listener;
  const tls::Config config;
};

tls::Conn start_tls(TlsRole role, Ref<TlsTransport> transport, const tls::Config& config) {
  return TlsAccess::handle_to<tls::Conn>(make_ref<TlsStream>(role, std::move(transport), config));
}

}  // namespace goro::detail

namespace goro::tls {
namespace {

absl::Status nil_connection() { return detail::to_status(detail::kNilSocket); }

}  // namespace

absl::Status Conn::handshake(const Context& ctx, std::source_location site) const {
  const auto stream = state_;
  return stream ? stream->handshake(Context(ctx), site) : nil_connection();
}

absl::StatusOr<std::size_t> Conn::read(std::span<char> buffer, std::source_location site) const {
  const auto stream = state_;
  return stream ? stream->read(buffer, site) : nil_connection();
}

absl::Status Conn::write(std::string_view data, std::source_location site) const {
  const auto stream = state_;
  return stream ? stream->write(data, site) : nil_connection();
}

absl::Status Conn::close_write(std::source_location site) const {
  const auto stream = state_;
  return stream ? stream->close_write(site) : nil_connection();
}

void Conn::close() const noexcept {
  if (const auto stream = state_) stream->close();
}

void Conn::set_deadline(Clock::time_point time) const noexcept {
  const Conn kept = *this;
  kept.set_read_deadline(time);
  kept.set_write_deadline(time);
}

void Conn::set_read_deadline(Clock::time_point time) const noexcept {
  if (const auto stream = state_) stream->transport->set_read_deadline(time);
}

void Conn::set_write_deadline(Clock::time_point time) const noexcept {
  if (const auto stream = state_) stream->transport->set_write_deadline(time);
}

std::string Conn::local_address() const { return state_ ? state_->transport->local_address() : ""; }

std::string Conn::remote_address() const {
  return state_ ? state_->transport->remote_address() : "";
}

ConnectionState Conn::connection_state() const {
  return state_ ? state_->state() : ConnectionState();
}

absl::StatusOr<Conn> Listener::accept(std::source_location site) const {
  const auto state = state_;
  if (!state) return nil_connection();
  auto conn = state->listener.accept(site);
  if (!conn.ok()) return conn.status();
  return server(*std::move(conn), state->config);
}

std::string Listener::address() const { return state_ ? state_->listener.address() : ""; }

void Listener::set_deadline(Clock::time_point time) const noexcept {
  if (const auto state = state_) state->listener.set_deadline(time);
}

void Listener::close() const noexcept {
  if (const auto state = state_) state->listener.close();
}

absl::StatusOr<Conn> dial(const Context& ctx, std::string_view network, std::string_view address,
                          const Config& config, std::source_location site) {
  // Whoever sees the connection arrive may destroy the arguments.
  const Context limit = ctx;
  Config own = config;
  if (own.server_name.empty() && !network.starts_with("unix")) {
    const auto parts = net::split_host_port(address);
    if (!parts.ok()) return detail::in_operation(parts.status(), "dial", network, address);
    own.server_name = parts->host;
  }
  if (absl::Status status = detail::check_config(detail::TlsRole::kClient, own); !status.ok()) {
    return status;
  }
  auto plain = net::dial(limit, network, address, site);
  if (!plain.ok()) return plain.status();
  Conn conn = client(*std::move(plain), own);
  if (absl::Status status = conn.handshake(limit, site); !status.ok()) return status;
  return conn;
}

absl::StatusOr<Conn> dial(std::string_view network, std::string_view address, const Config& config,
                          std::source_location site) {
  return dial(background(), network, address, config, site);
}

absl::StatusOr<Listener> listen(std::string_view network, std::string_view address,
                                const Config& config, std::source_location site) {
  auto plain = net::listen(network, address, site);
  if (!plain.ok()) return plain.status();
  return listen(*std::move(plain), config);
}

absl::StatusOr<Listener> listen(net::Listener listener, const Config& config) {
  if (absl::Status status = detail::check_config(detail::TlsRole::kServer, config); !status.ok()) {
    return status;
  }
  return detail::TlsAccess::handle_to<Listener>(
      detail::make_ref<detail::TlsListener>(std::move(listener), config));
}

}  // namespace goro::tls
