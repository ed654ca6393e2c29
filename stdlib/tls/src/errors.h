// OpenSSL's failures, which it queues on the thread.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/status.h>
#include <openssl/ssl.h>

namespace goro::detail {

// Surrounds every use of OpenSSL, which so neither sees another fiber's errors nor leaves its own.
// The fiber must not park while one exists.
class ErrorScope {
 public:
  ErrorScope() noexcept;
  ErrorScope(const ErrorScope&) = delete;
  ErrorScope& operator=(const ErrorScope&) = delete;
  ~ErrorScope();

 private:
  static char* this_thread() noexcept;
};

// kInvalidArgument: "tls: <what>: <the first queued reason>".
absl::Status setup_failure(std::string_view what);

// Why `ssl` has failed, worded as in Go. `expected_name` is what a client verifies.
absl::Status connection_failure(const SSL& ssl, bool in_handshake,
                                const std::string& expected_name);

}  // namespace goro::detail
