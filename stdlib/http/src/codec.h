// HTTP/1.1's syntax. Boost.Beast does the work, and only codec.cc includes it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include <absl/status/status.h>

#include <goro/http/fields.h>

namespace goro::detail::http1 {

// What precedes a body.
struct Head {
  std::string method;  // of a request
  std::string target;  // of a request
  int status = 0;      // of a response
  bool is_http11 = true;
  bool keep_alive = true;
  std::optional<std::uint64_t> body_length;  // unknown if chunked, or ended by the connection
  http::Headers headers;

  [[nodiscard]] std::string_view proto() const { return is_http11 ? "HTTP/1.1" : "HTTP/1.0"; }
};

enum class Expected : std::uint8_t { kRequest, kResponse, kResponseToHead };

// Parses one message after another. What is malformed, or framed so that two parsers might differ
// on where it ends, fails with kInvalidArgument.
class Parser {
 public:
  static std::unique_ptr<Parser> create(Expected expected);
  virtual ~Parser() = default;

  // Starts a message. If `text` is only the start of a head, this checks it as far as it goes.
  virtual absl::Status parse_head(std::string_view text, Expected expected, Head& head) = 0;

  // Takes one step: moves some body from `in` to `out` or passes some framing, and advances both.
  // If it needs more it leaves them, and the next `in` must start with the same bytes.
  virtual absl::Status parse_body(std::string_view& in, std::span<char>& out) = 0;

  // The connection has ended, which ends a body that has no framing.
  virtual void parse_end() = 0;

  [[nodiscard]] virtual bool has_head() const = 0;
  [[nodiscard]] virtual bool done() const = 0;
};

// Beast's limit on a field's name, and on its value.
inline constexpr std::size_t kMaxFieldPart = 65'000;

// The caller has checked the characters and sizes of what it gives these.
void append_request_head(std::string& out, std::string_view method, std::string_view target,
                         const http::Headers& headers);
void append_response_head(std::string& out, bool is_http11, int status,
                          const http::Headers& headers);

// A chunk is its header, its data and kChunkEnd. One of size 0 ends the body.
void append_chunk_header(std::string& out, std::size_t size);
inline constexpr std::string_view kChunkEnd = "\r\n";

// Empty if `status` has no name.
std::string_view reason_phrase(int status);

// A Content-Length's value, if it is digits alone and below 2^63.
std::optional<std::uint64_t> parse_length(std::string_view text);

}  // namespace goro::detail::http1
