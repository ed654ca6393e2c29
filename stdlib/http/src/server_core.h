// What a Server's handles, accept loops and connections share.
//
// Invariants:
//  - A connection is in `connections_` from before its fiber starts until its last handler has
//    returned and its socket is closed. None joins once `closing_` is set.
//  - `drained_` is closed when `closing_` is set and no connection is left.
#pragma once

#include <functional>
#include <list>
#include <source_location>
#include <string_view>

#include <goro/chan.h>
#include <goro/detail/atomic.h>
#include <goro/detail/list.h>
#include <goro/detail/ref.h>
#include <goro/http/server.h>
#include <goro/mutex.h>

namespace goro::detail::http1 {

class Connection;

class ServerCore final : public Shared {
 public:
  ServerCore(http::Handler root, http::ServerOptions settings);

  template <class Listener>
  absl::Status serve(const Listener& listener, std::source_location site);
  absl::Status shutdown(const Context& ctx, std::source_location site);
  void close();

  void forget(Connection& connection);
  [[nodiscard]] bool is_closing() const { return closing_.load(); }
  void log(std::string_view line) const;

  const http::Handler handler;
  const http::ServerOptions options;

 private:
  bool admit(Connection& connection);
  void begin_closing();

  Atomic<bool> closing_;
  const Chan<Unit> drained_ = make_chan<Unit>();
  Mutex mutex_;
  std::list<std::function<void()>> listener_closers_;
  List<Connection> connections_;
};

}  // namespace goro::detail::http1
