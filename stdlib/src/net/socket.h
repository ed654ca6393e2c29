// What the handles of <goro/net.h> share: a descriptor, and the words for its errors.
//
// Every call holds a reference of its own and never looks at its handle again, because whoever sees
// the call's effect may destroy that handle.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include <goro/context.h>
#include <goro/defer.h>
#include <goro/detail/atomic.h>
#include <goro/detail/ref.h>
#include <goro/net.h>

#include "address.h"
#include "descriptor.h"
#include "error.h"

namespace goro::detail {

class Socket final : public Shared {
 public:
  Socket(int fd, const Network& kind, Descriptor::Sharing sharing)
      : descriptor(fd, sharing), network(kind) {}

  // Takes over `fd`. The caller fills in the addresses before it shares the socket.
  static Ref<Socket> adopt(int fd, const Network& network,
                           Descriptor::Sharing sharing = Descriptor::Sharing::kSole);

  // A new non-blocking socket with Go's options.
  static absl::StatusOr<Ref<Socket>> open(const Network& network, int family);

  static Ref<Socket> of(const SocketHandle& handle) noexcept { return handle.socket_; }

  template <class Handle>
  [[nodiscard]] Handle share_as() noexcept {
    Handle handle;
    handle.socket_ = Ref<Socket>::share(*this);
    return handle;
  }

  void close() noexcept;
  void set_deadline(Clock::time_point deadline) noexcept;

  // Sets an option that is only ever an improvement, so failure is ignored.
  void set_option(int level, int name, int value) noexcept;

  // Makes close() remove the file named by `local`.
  void own_file() noexcept { owns_file_.store(true); }

  // `error` as Go words it: "read tcp 127.0.0.1:1->127.0.0.1:2: i/o timeout".
  [[nodiscard]] absl::Status status_of(std::string_view operation, int error) const;

  Descriptor descriptor;
  const Network& network;
  std::string local;
  std::string remote;
  int family = AF_UNSPEC;  // known to those that open() made

 private:
  ~Socket() override { close(); }

  Atomic<bool> owns_file_;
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
