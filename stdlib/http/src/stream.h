// A connection, with or without TLS.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <source_location>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include <absl/status/statusor.h>

#include <goro/clock.h>
#include <goro/net.h>
#include <goro/tls.h>

namespace goro::detail::http1 {

// As a deadline, it ends the wait that is under way.
inline constexpr Clock::time_point kLongAgo = Clock::time_point::min();

// When a timeout of the options ends, if it starts now.
inline Clock::time_point deadline_in(std::chrono::nanoseconds timeout) {
  return timeout.count() > 0 ? deadline_after(timeout) : kNoDeadline;
}

inline bool timed_out(const absl::Status& status) {
  return status.code() == absl::StatusCode::kDeadlineExceeded && net::error_number(status) == 0;
}

class Stream {
 public:
  explicit Stream(net::Conn conn) : plain_(std::move(conn)) {}
  explicit Stream(tls::Conn conn) : secure_(std::move(conn)) {}

  // Nil without TLS.
  [[nodiscard]] const tls::Conn& secure() const { return secure_; }

  absl::StatusOr<std::size_t> read(
      std::span<char> buffer, std::source_location site = std::source_location::current()) const {
    return secure_ ? secure_.read(buffer, site) : plain_.read(buffer, site);
  }

  // The peer has `stall_timeout` for each piece, and until `deadline` for all.
  absl::Status write(std::string_view data, std::chrono::nanoseconds stall_timeout,
                     Clock::time_point deadline = kNoDeadline,
                     std::source_location site = std::source_location::current()) const {
    while (!data.empty()) {
      const std::string_view part = data.substr(0, kWritePiece);
      data.remove_prefix(part.size());
      set_write_deadline(std::min(deadline, deadline_in(stall_timeout)));
      absl::Status status = secure_ ? secure_.write(part, site) : plain_.write(part, site);
      if (!status.ok()) return status;
    }
    return absl::OkStatus();
  }

  void set_read_deadline(Clock::time_point time) const {
    secure_ ? secure_.set_read_deadline(time) : plain_.set_read_deadline(time);
  }
  void set_write_deadline(Clock::time_point time) const {
    secure_ ? secure_.set_write_deadline(time) : plain_.set_write_deadline(time);
  }

  absl::Status close_write() const {
    return secure_ ? secure_.close_write() : plain_.close_write();
  }
  void close() const { secure_ ? secure_.close() : plain_.close(); }

  [[nodiscard]] std::string remote_address() const {
    return secure_ ? secure_.remote_address() : plain_.remote_address();
  }

  static constexpr std::size_t kWritePiece = std::size_t{64} * 1024;

 private:
  net::Conn plain_;
  tls::Conn secure_;
};

}  // namespace goro::detail::http1
