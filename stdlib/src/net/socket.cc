#include "socket.h"

#include <goro/detail/services.h>

#include "kernel_socket.h"
#include "memory/memory_socket.h"

namespace goro::detail {
namespace {

Clock::time_point as_deadline(Clock::time_point time) {
  return time == Clock::time_point() ? kNoDeadline : time;
}

}  // namespace

Ref<Socket> Socket::adopt(int fd, const Network& network) {
  return adopt_kernel_socket(fd, network);
}

absl::StatusOr<Ref<Socket>> Socket::open(const Network& network, int family) {
  if (in_simulation()) return open_memory_socket(network, family);
  return open_kernel_socket(network, family);
}

void Socket::set_deadline(Clock::time_point deadline) noexcept {
  descriptor.set_deadline(Transfer::kRead, deadline);
  descriptor.set_deadline(Transfer::kWrite, deadline);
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
  const auto socket = Socket::of(*this);
  if (!socket) return;
  schedule_point();
  socket->close();
  schedule_point();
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
