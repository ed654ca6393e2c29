// One connection of a server, whose fiber reads each request and runs its handler.
//
// Invariants:
//  - Only that fiber ends the connection gracefully. A shutdown just ends its wait for a request,
//    so a request that has begun to arrive is answered.
//  - `mutex_` orders the two who set the deadline of that wait: the fiber and the shutdown.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include <goro/clock.h>
#include <goro/detail/list.h>
#include <goro/detail/ref.h>
#include <goro/mutex.h>

#include "stream.h"

namespace goro::detail::http1 {

class ServerCore;

class Connection : public Linked<Connection> {
 public:
  Connection(ServerCore& server, Stream stream);
  ~Connection();

  void serve();

  // For a server that has begun to close.
  void stop_waiting();
  [[nodiscard]] const Stream& stream() const { return stream_; }

 private:
  struct Workspace;
  enum class Next : std::uint8_t {
    kRequest,
    kClose,
    kLinger,  // close, but the client may still be sending
  };

  template <class Wait>
  auto wait_while_idle(Clock::time_point deadline, Wait wait);
  bool shake_hands();
  bool await_request(Clock::time_point deadline);
  absl::StatusOr<std::size_t> rest(Clock::time_point deadline);
  Next serve_request();
  absl::Status read_head();
  absl::Status fill_in_request();
  bool run_handler();
  Next refuse(int status, std::string_view reason);
  void linger();

  const Ref<ServerCore> server_;
  const Stream stream_;
  const std::string remote_address_;
  std::shared_ptr<const tls::ConnectionState> tls_state_;
  std::unique_ptr<Workspace> work_;  // none while it rests

  Mutex mutex_;
  bool idle_ = false;
  Clock::time_point spared_until_;  // by a shutdown, while the first request may be on its way
};

}  // namespace goro::detail::http1
