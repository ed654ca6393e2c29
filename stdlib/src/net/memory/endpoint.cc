#include "endpoint.h"

#include <sys/epoll.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include <goro/detail/services.h>

#include "memory_network.h"

namespace goro::detail {
namespace {

constexpr std::size_t kLargestUdpDatagram = 65507;

// Why nobody answers at a Unix address.
int absence_at(const Address& address) {
  return address.to_string().starts_with('@') ? ECONNREFUSED : ENOENT;
}

}  // namespace

bool Endpoint::covers(const Address& address) const {
  if (!local_.is_any()) return address.to_string() == local_.to_string();
  return address.family() == local_.family() || kind_.family == AF_UNSPEC;
}

void Endpoint::notify(std::uint32_t events) const noexcept {
  if (descriptor_ != nullptr) descriptor_->notify(events);
}

int Endpoint::listen(const Address& address) {
  local_ = address;
  if (!is_unix() && local_.port() == 0) {
    local_.set_port(network_.free_port(type()));
    if (local_.port() == 0) return EADDRINUSE;
  }
  const int error = network_.bind(shared_from_this());
  is_bound_ = error == 0;
  return error;
}

// --- Connections ---

int Endpoint::connect(const Address& address) {
  remote_ = address;
  if (is_unix()) {
    if (network_.find(type(), address) == nullptr) return absence_at(address);
  } else {
    // Every address is this machine's, so Linux would send from the one that is dialled.
    local_ = address;
    local_.set_port(network_.free_port(type()));
    if (local_.port() == 0) return EADDRNOTAVAIL;
    to_peer_.link = address.to_string();
  }
  if (type() == SOCK_DGRAM) {
    is_connected_ = true;
    return is_unix() ? 0 : listen(local_);
  }
  peer_ = std::make_shared<Endpoint>(network_, kind_);
  peer_->local_ = remote_;
  peer_->remote_ = local_;
  peer_->peer_ = shared_from_this();
  peer_->to_peer_ = to_peer_;
  tell_peer(&Endpoint::on_dialled);
  const int result = connect_result();
  return result == EAGAIN ? EINPROGRESS : result;
}

int Endpoint::connect_result() noexcept {
  if (is_connected_) return 0;
  return error_ != 0 ? std::exchange(error_, 0) : EAGAIN;
}

void Endpoint::tell_peer(void (Endpoint::*arrival)()) {
  network_.wire().send(to_peer_, [peer = peer_, arrival] { ((*peer).*arrival)(); });
}

void Endpoint::on_dialled() {
  const std::shared_ptr<Endpoint> listener = network_.find(type(), local_);
  if (listener == nullptr) return tell_peer(&Endpoint::on_refused);
  is_connected_ = true;
  tell_peer(&Endpoint::on_connected);
  listener->backlog_.push_back(shared_from_this());
  listener->notify(EPOLLIN);
}

void Endpoint::on_connected() {
  is_connected_ = true;
  notify(EPOLLOUT);
}

void Endpoint::on_refused() {
  error_ = ECONNREFUSED;
  notify(EPOLLIN | EPOLLOUT);
}

int Endpoint::accept(std::shared_ptr<Endpoint>& accepted) {
  if (backlog_.empty()) return EAGAIN;
  accepted = std::move(backlog_.front());
  backlog_.pop_front();
  return 0;
}

int Endpoint::send(std::string_view& data) {
  if (error_ != 0) return std::exchange(error_, 0);
  if (output_ended_) return EPIPE;
  if (type() == SOCK_DGRAM) {
    const int error = send_to(data, remote_);
    if (error == 0) data = {};
    return error;
  }
  // Over TCP it takes a round trip to learn this.
  if (is_unix() && peer_->is_closed_) return EPIPE;
  if (data.empty() && type() == SOCK_STREAM) return 0;
  const std::size_t held = peer_->unread_ + peer_->on_the_way_;
  if (held >= network_.buffer_size()) return EAGAIN;

  const std::string_view taken =
      type() == SOCK_STREAM ? data.substr(0, network_.buffer_size() - held) : data;
  data.remove_prefix(taken.size());
  if (!network_.wire().breaks(to_peer_)) {
    send_bytes(taken);
    return 0;
  }
  // The writer cannot tell whether none, some or all of it arrived.
  const auto some = random_below(static_cast<std::uint32_t>(taken.size()));
  const std::uint32_t fate = random_below(3);
  if (fate != 0) send_bytes(fate == 1 ? taken : taken.substr(0, some));
  tell_peer(&Endpoint::on_reset);
  network_.wire().send(peer_->to_peer_, [self = shared_from_this()] { self->on_reset(); });
  return 0;
}

void Endpoint::send_bytes(std::string_view bytes) {
  if (bytes.empty() && type() == SOCK_STREAM) return;
  peer_->on_the_way_ += bytes.size();
  network_.wire().send(
      to_peer_, [self = shared_from_this(), peer = peer_, copy = std::string(bytes)]() mutable {
        peer->on_bytes(std::move(copy), self);
      });
}

void Endpoint::on_bytes(std::string bytes, const std::shared_ptr<Endpoint>& sender) {
  on_the_way_ -= bytes.size();
  if (is_closed_) return network_.wire().send(to_peer_, [sender] { sender->on_reset(); });
  if (is_reset_) return;
  unread_ += bytes.size();
  inbox_.push_back({std::move(bytes), remote_});
  notify(EPOLLIN);
}

void Endpoint::on_end() {
  input_ended_ = true;
  notify(EPOLLIN);
}

// What has arrived stays readable.
void Endpoint::on_reset() {
  if (!input_ended_) error_ = ECONNRESET;
  is_reset_ = input_ended_ = output_ended_ = true;
  notify(EPOLLIN | EPOLLOUT);
}

int Endpoint::receive(std::span<char> buffer, std::size_t& count) {
  if (type() != SOCK_STREAM || inbox_.empty()) {
    Address from;
    const int error = receive_from(buffer, count, from);
    count = std::min(count, buffer.size());
    return error;
  }
  count = network_.read_size(std::min(buffer.size(), unread_));
  for (std::span<char> rest = buffer.first(count); !rest.empty();) {
    const std::string& first = inbox_.front().bytes;
    const std::size_t copied = first.copy(rest.data(), rest.size(), read_of_first_);
    rest = rest.subspan(copied);
    read_of_first_ += copied;
    if (read_of_first_ < first.size()) break;
    read_of_first_ = 0;
    inbox_.pop_front();
  }
  unread_ -= count;
  peer_->notify(EPOLLOUT);
  return 0;
}

int Endpoint::shut_down(Transfer direction) {
  if (is_reset_) return ENOTCONN;
  if (direction == Transfer::kRead) {
    on_end();
  } else if (!std::exchange(output_ended_, true)) {
    notify(EPOLLOUT);
    if (peer_ != nullptr) tell_peer(&Endpoint::on_end);
  }
  return 0;
}

void Endpoint::close() {
  is_closed_ = true;
  descriptor_ = nullptr;
  if (std::exchange(is_bound_, false)) network_.unbind(*this);
  for (const std::shared_ptr<Endpoint>& waiting : std::exchange(backlog_, {})) {
    waiting->tell_peer(&Endpoint::on_reset);
    waiting->is_closed_ = true;
    waiting->peer_ = nullptr;
  }
  // Input that nobody will read makes the end a reset.
  if (peer_ != nullptr) tell_peer(inbox_.empty() ? &Endpoint::on_end : &Endpoint::on_reset);
  peer_ = nullptr;
  inbox_.clear();
}

// --- Datagrams ---

int Endpoint::send_to(std::string_view data, Address to) {
  if (is_unix()) {
    const std::shared_ptr<Endpoint> receiver = network_.find(type(), to);
    if (receiver == nullptr) return is_connected_ ? ECONNREFUSED : absence_at(to);
    receiver->on_datagram(std::string(data), local_);
    return 0;
  }
  if (data.size() > kLargestUdpDatagram) return EMSGSIZE;
  if (to.is_any()) to = Address::loopback(to.family(), to.port());
  const bool has_both_families = local_.is_any() && kind_.family == AF_UNSPEC;
  if (to.family() != local_.family() && !has_both_families) return EAFNOSUPPORT;
  Address from = local_.is_any() ? to : local_;
  from.set_port(local_.port());

  const std::string here = from.to_string();
  const std::string there = to.to_string();
  network_.wire().send_datagram(
      std::min(here, there) + " " + std::max(here, there),
      [self = shared_from_this(), bytes = std::string(data), from, to]() mutable {
        if (const auto receiver = self->network_.find(SOCK_DGRAM, to)) {
          receiver->on_datagram(std::move(bytes), from);
        } else if (self->is_connected_) {
          self->on_refused();
        }
      });
  return 0;
}

void Endpoint::on_datagram(std::string bytes, const Address& from) {
  if (is_connected_ && from.to_string() != remote_.to_string()) return;
  if (!is_unix() && unread_ >= network_.buffer_size()) return;
  unread_ += bytes.size();
  inbox_.push_back({std::move(bytes), from});
  notify(EPOLLIN);
}

int Endpoint::receive_from(std::span<char> buffer, std::size_t& length, Address& from) {
  length = 0;
  if (inbox_.empty()) {
    if (error_ != 0) return std::exchange(error_, 0);
    return input_ended_ ? 0 : EAGAIN;
  }
  const Message& first = inbox_.front();
  first.bytes.copy(buffer.data(), buffer.size());
  length = first.bytes.size();
  from = first.from;
  unread_ -= length;
  inbox_.pop_front();
  if (peer_ != nullptr) peer_->notify(EPOLLOUT);
  return 0;
}

}  // namespace goro::detail
