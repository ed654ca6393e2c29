// Go's http.Client.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <source_location>
#include <string_view>

#include <absl/status/statusor.h>

#include <goro/context.h>
#include <goro/detail/ref.h>
#include <goro/http/message.h>
#include <goro/net.h>
#include <goro/tls.h>

namespace goro::detail::http1 {
class ClientCore;
}  // namespace goro::detail::http1

namespace goro::http {

// A size or time of zero means no limit.
struct ClientOptions {
  // For https. The server's name comes from each URL unless it is given here.
  goro::tls::Config tls = {};

  // For a whole call, with its redirects and the reading of its body.
  std::chrono::nanoseconds timeout = {};
  // For a new connection, with its TLS handshake.
  std::chrono::nanoseconds dial_timeout = std::chrono::seconds(30);
  // For the server to take the next 64 KiB of the request, to send its headers after that, or to
  // send any more of its body.
  std::chrono::nanoseconds stall_timeout = std::chrono::minutes(5);
  // How long an unused connection is kept.
  std::chrono::nanoseconds idle_timeout = std::chrono::seconds(90);
  // A response's status line and headers, in bytes.
  std::size_t max_header_size = std::size_t{256} * 1024;

  // How many unused connections are kept, for all hosts together. With zero, none is reused.
  std::size_t max_idle_connections = 100;
  // How many are followed in a row: as in Go, the tenth is an error. With zero, a redirect is
  // returned like any other response.
  std::size_t max_redirects = 9;

  // Connects to "host:port" in place of net::dial(): for a Unix socket, say.
  std::function<absl::StatusOr<net::Conn>(const Context&, std::string_view address)> dial = {};
};

// A shared handle to a pool of connections, for any number of fibers and threads. Keep one and
// reuse it. Its last handle closes the idle connections.
class Client {
 public:
  Client();
  explicit Client(ClientOptions options);
  Client(const Client&) = default;  // and no move, which would leave one without a pool
  Client& operator=(const Client&) = default;
  ~Client() = default;

  // Go's Do. Returns once the response's headers have come, whatever its status. `ctx` limits the
  // reading of its body too. Throws Interrupted, and the request may then have been sent.
  //
  // If a reused connection turns out to be closed, the request is sent again only if that is safe:
  // its method is GET, HEAD, OPTIONS or TRACE, or it has an Idempotency-Key, and its body is text.
  // Credentials and cookies follow a redirect only to the same scheme, host and port.
  absl::StatusOr<Response> send(const Context& ctx, Request request,
                                std::source_location site = std::source_location::current()) const;

  absl::StatusOr<Response> get(const Context& ctx, std::string_view url,
                               std::source_location site = std::source_location::current()) const;
  absl::StatusOr<Response> head(const Context& ctx, std::string_view url,
                                std::source_location site = std::source_location::current()) const;
  absl::StatusOr<Response> post(const Context& ctx, std::string_view url,
                                std::string_view content_type, Body body,
                                std::source_location site = std::source_location::current()) const;

  void close_idle_connections() const;

 private:
  detail::Ref<detail::http1::ClientCore> core_;
};

// The same on a client that the process shares. Inside simulate(), each call has its own.
absl::StatusOr<Response> get(const Context& ctx, std::string_view url,
                             std::source_location site = std::source_location::current());
absl::StatusOr<Response> head(const Context& ctx, std::string_view url,
                              std::source_location site = std::source_location::current());
absl::StatusOr<Response> post(const Context& ctx, std::string_view url,
                              std::string_view content_type, Body body,
                              std::source_location site = std::source_location::current());

}  // namespace goro::http
