// What answers a request.
#pragma once

#include <concepts>
#include <functional>
#include <string>
#include <string_view>

#include <absl/status/status.h>
#include <absl/strings/string_view.h>

#include <goro/http/fields.h>
#include <goro/http/message.h>

namespace goro::http {

// A handler's way to answer. For one fiber at a time, until the handler returns. Middleware and
// tests may derive their own.
class ResponseWriter {
 public:
  ResponseWriter() = default;
  ResponseWriter(const ResponseWriter&) = delete;
  ResponseWriter& operator=(const ResponseWriter&) = delete;
  virtual ~ResponseWriter() = default;

  // Changes count until the first write() or flush(). The server adds Date, the framing, and a
  // guess at Content-Type if there is none.
  virtual Headers& headers() = 0;

  // Go's WriteHeader. Only the first call counts, and only before write() and flush(); the default
  // is 200. A code from 100 to 199 is sent at once, ahead of the final one. Throws Panic unless
  // `code` has three digits.
  virtual void set_status(int code) = 0;
  [[nodiscard]] virtual int status() const = 0;

  // Adds to the body. Up to 16 KiB are held back, so that a short body goes out in one piece, with
  // its length. It fails if the client has gone, if the status allows no body, or if the data would
  // exceed a Content-Length that the handler set. Interrupted ends the response.
  virtual absl::Status write(std::string_view data) = 0;

  // Sends what is held back. The result may be ignored: after a failure every write fails too.
  virtual const absl::Status& flush() = 0;
};

// Runs on the connection's fiber, so on many fibers at once. If it throws, the exception is logged
// and the client gets a 500, or a response cut short if some was already sent.
using Handler = std::function<void(ResponseWriter&, Request&)>;

// Answers with `status` and a line of plain text.
void error(ResponseWriter& w, std::string_view message, int status);
void error(ResponseWriter& w, const absl::Status& failure, int status);

// For Status::message(), where Abseil has a string_view of its own.
template <std::same_as<absl::string_view> Text>
void error(ResponseWriter& w, Text message, int status) {
  http::error(w, std::string_view(message.data(), message.size()), status);
}

// A handler that answers 404.
void not_found(ResponseWriter& w, const Request& r);

// Sends the client to `url`, which may be relative to the request's. `status` is 301 to 308.
void redirect(ResponseWriter& w, const Request& r, std::string_view url, int status);

// Calls `handler` with `prefix` taken off Request::path, or answers 404 if it is not there.
[[nodiscard]] Handler strip_prefix(std::string prefix, Handler handler);

}  // namespace goro::http
