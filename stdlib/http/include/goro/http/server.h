// Go's http.Server.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <source_location>
#include <string_view>

#include <absl/status/status.h>

#include <goro/context.h>
#include <goro/detail/path.h>
#include <goro/detail/ref.h>
#include <goro/http/handler.h>
#include <goro/net.h>
#include <goro/tls.h>

namespace goro::detail::http1 {
class ServerCore;
}  // namespace goro::detail::http1

namespace goro::http {

// A limit of zero means none.
struct ServerOptions {
  // The request line and headers, in bytes. More gets a 431.
  std::size_t max_header_size = std::size_t{64} * 1024;
  // A request's body, in bytes. More gets a 413, and fails the read with kResourceExhausted.
  std::uint64_t max_body_size = 0;

  // For the request line and headers to arrive. A new connection has as long for its TLS handshake,
  // and again for its first byte.
  std::chrono::nanoseconds read_header_timeout = std::chrono::seconds(10);
  // Between one response and the next request.
  std::chrono::nanoseconds idle_timeout = std::chrono::minutes(2);
  // For the client to send any more of its body, or to take the next 64 KiB of the response.
  std::chrono::nanoseconds stall_timeout = std::chrono::minutes(1);
  // For the whole body to arrive, and the whole response to leave, from the end of the headers.
  std::chrono::nanoseconds read_timeout = {};
  std::chrono::nanoseconds write_timeout = {};

  // The parent of each request's context.
  Context base_context = {};
  // Of the fibers that run handlers, as in FiberOptions.
  std::size_t stack_size = 0;
  // Takes a line about what no caller can be told, such as a handler's exception. Several fibers
  // may call it at once. The default prints to standard error.
  std::function<void(std::string_view)> error_log = {};
};

// A shared handle. Each connection has a fiber, and keeps the server and its handler alive.
class Server {
 public:
  // Throws Panic if `handler` is empty.
  explicit Server(Handler handler, ServerOptions options = {});
  Server(const Server&) = default;  // and no move, which would leave one without a handler
  Server& operator=(const Server&) = default;
  ~Server() = default;

  // Accepts connections until that fails, and then closes `listener`. So it never returns OK: after
  // shutdown() or close() it returns at once, with a status that is_server_closed() recognises,
  // while handlers may still run. It may be called for several listeners. Throws Interrupted.
  absl::Status serve(net::Listener listener,
                     std::source_location site = std::source_location::current()) const;
  absl::Status serve(tls::Listener listener,
                     std::source_location site = std::source_location::current()) const;

  // Closes the listeners and idle connections, and waits until the requests under way have been
  // answered. If `ctx` ends first it returns ctx.err(), and they go on. Throws Interrupted.
  absl::Status shutdown(const Context& ctx,
                        std::source_location site = std::source_location::current()) const;

  // Closes the listeners and every connection, and does not wait for the handlers.
  void close() const;

 private:
  detail::Ref<detail::http1::ServerCore> core_;
};

// Go's ErrServerClosed.
[[nodiscard]] bool is_server_closed(const absl::Status& status);

// net::listen() on TCP, and Server(handler).serve().
absl::Status listen_and_serve(std::string_view address, Handler handler,
                              std::source_location site = std::source_location::current());

// The same over TLS, with the files that tls::load_key_pair() takes.
absl::Status listen_and_serve_tls(std::string_view address, detail::PathView certificate_path,
                                  detail::PathView key_path, Handler handler,
                                  std::source_location site = std::source_location::current());

}  // namespace goro::http
