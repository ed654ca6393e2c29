// Requests, responses and their bodies, for servers and clients alike.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <source_location>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include <absl/status/statusor.h>

#include <goro/context.h>
#include <goro/detail/ref.h>
#include <goro/http/fields.h>
#include <goro/io.h>
#include <goro/tls.h>

namespace goro::detail::http1 {

class BodySource;
class Incoming;

// Where a request's context comes from. The server's is made on first use.
struct LazyContext {
  [[nodiscard]] Context get() const;

  Ref<Incoming> source = {};
  Context given = {};
};

}  // namespace goro::detail::http1

namespace goro::http {

// The content of a message: a reader, and a shared handle. Default-constructed it is empty.
class Body {
 public:
  Body() = default;

  // Text, which a client can send again for a redirect or a retry.
  Body(std::string text);
  Body(std::string_view text) : Body(std::string(text)) {}
  Body(const char* text) : Body(std::string(text)) {}

  // A stream, held as io::Reader holds it. It is sent once, and in chunks unless it has a `length`.
  // A fiber of the client's reads it, perhaps after send() has returned, so it must own its data.
  template <class T>
    requires(!std::same_as<std::remove_cvref_t<T>, Body> && io::Readable<T>)
  Body(T&& from, std::optional<std::uint64_t> length = std::nullopt)
      : Body(streamed(io::Reader(std::forward<T>(from)), length)) {}

  // Waits for data and returns how much it stored: 0 at the end, or if `buffer` is empty. A body
  // that is cut short fails with kOutOfRange, and a malformed one with kInvalidArgument.
  absl::StatusOr<std::size_t> read(
      std::span<char> buffer, std::source_location site = std::source_location::current()) const;

  // Gives up the rest, as dropping the last handle does. Later reads fail.
  void close() const;

  // The length of the whole, if that is known beforehand.
  [[nodiscard]] std::optional<std::uint64_t> content_length() const noexcept;

 private:
  friend class detail::http1::BodySource;
  static Body streamed(io::Reader from, std::optional<std::uint64_t> length);

  detail::Ref<detail::http1::BodySource> source_;
};

// What a handler is given, and what a client sends:
//
//   client.send(ctx, {.method = "PUT", .url = url, .headers = {{"If-Match", tag}}, .body = text});
struct Request {
  std::string method = "GET";
  // For a client the whole URL. In a handler the path and query, as they were sent.
  std::string url = {};
  Headers headers = {};
  // In a handler, it can be read until the handler returns.
  Body body = {};
  // The Host header, which a handler does not find in `headers`. A client's default is the URL's.
  std::string host = {};

  // The server sets the rest, and a client ignores it.
  std::string path = {};   // decoded
  Values query = {};       // decoded
  std::string proto = {};  // "HTTP/1.1" or "HTTP/1.0"
  std::string remote_address = {};
  std::shared_ptr<const goro::tls::ConnectionState> tls = {};  // null without TLS
  std::string pattern = {};                                    // the one that a Mux matched
  Values path_values = {};                                     // its wildcards

  // What {name} or {name...} matched, decoded; empty if the pattern has no such wildcard.
  [[nodiscard]] const std::string& path_value(std::string_view name) const noexcept {
    return path_values.get(name);
  }

  // Ends when the client leaves or the handler returns.
  [[nodiscard]] Context context() const { return internal_context.get(); }

  // Replaces it, for middleware that adds a value or a deadline.
  void set_context(Context ctx) { internal_context = {.given = std::move(ctx)}; }

  // Not for use. It is public only so that Request is an aggregate.
  detail::http1::LazyContext internal_context = {};
};

// What a client gets.
struct Response {
  int status = 0;
  Headers headers = {};
  // The connection is reused once this is read to its end, and closed if it is dropped before.
  Body body = {};
  std::string url = {};    // the one that answered, after any redirects
  std::string proto = {};  // "HTTP/1.1" or "HTTP/1.0"
};

// "Not Found" for 404. Empty for a code that has no name.
[[nodiscard]] std::string status_text(int status);

}  // namespace goro::http
