// What the handles of <goro/net.h> share: a descriptor, and the words for its errors.
//
// Every call holds a reference of its own and never looks at its handle again, because whoever sees
// the call's effect may destroy that handle.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include <goro/context.h>
#include <goro/defer.h>
#include <goro/detail/ref.h>
#include <goro/net.h>

#include "address.h"
#include "descriptor.h"
#include "error.h"

namespace goro::detail {

// Is either the kernel's (kernel_socket.h) or a simulation's (memory/memory_socket.h).
class Socket : public Shared {
 public:
  // Takes over `fd`.
  static Ref<Socket> adopt(int fd, const Network& network);

  // A new non-blocking socket with Go's options. Inside a simulation it is in memory.
  static absl::StatusOr<Ref<Socket>> open(const Network& network, int family);

  static Ref<Socket> of(const SocketHandle& handle) noexcept { return handle.socket_; }

  template <class Handle>
  [[nodiscard]] Handle share_as() noexcept {
    Handle handle;
    handle.socket_ = Ref<Socket>::share(*this);
    return handle;
  }

  virtual void close() noexcept = 0;
  void set_deadline(Clock::time_point deadline) noexcept;

  // None of these blocks. Each returns an error as in error.h, or EAGAIN.

  // For a socket that is not shared yet. Both set `local`. After EINPROGRESS, connect_result()
  // tells.
  virtual int listen(const Address& address) = 0;
  virtual int connect(const Address& address) = 0;

  // The rest is called only inside Descriptor::use() or Turn::perform().
  virtual int connect_result() = 0;
  virtual int accept(Ref<Socket>& accepted) = 0;
  // May give Turn::kDrained.
  virtual int receive(std::span<char> buffer, std::size_t& count) = 0;
  // `length` is the datagram's, whether or not it fits.
  virtual int receive_from(std::span<char> buffer, std::size_t& length, Address& from) = 0;
  // Removes from `data` what it has sent.
  virtual int send(std::string_view& data) = 0;
  virtual int send_to(std::string_view data, const Address& to) = 0;
  virtual int shut_down(Transfer direction) = 0;

  // `error` as Go words it: "read tcp 127.0.0.1:1->127.0.0.1:2: i/o timeout".
  [[nodiscard]] absl::Status status_of(std::string_view operation, int error) const;

  Descriptor descriptor;
  const Network& network;
  std::string local;
  std::string remote;
  int family = AF_UNSPEC;  // known to those that open() made

 protected:
  Socket(int fd, const Network& kind) : descriptor(fd), network(kind) {}
  Socket(const SimulationContext& simulation, const Network& kind)
      : descriptor(simulation), network(kind) {}
};

// Why `ctx` is done, as in error.h, or 0.
int context_error(const Context& ctx);

// Turn::perform() in one direction, until `ctx` is done. After a failure the socket is unfit for
// further use, as its deadline may change at any time.
template <class Attempt>
int perform_within(const Context& ctx, const Ref<Socket>& socket, Transfer direction,
                   const WaitReason& reason, Attempt attempt) {
  const StopFunc stop =
      on_cancel(ctx, make_job([socket] { socket->set_deadline(Clock::time_point::min()); }));
  const auto on_interrupt = defer(stop);
  const int error = Descriptor::Turn(socket->descriptor, direction, reason).perform(attempt);
  return stop() ? error : context_error(ctx);
}

}  // namespace goro::detail
