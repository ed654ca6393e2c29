// The bytes that a connection has received, and the messages in them. For one fiber at a time.
#pragma once

#include <cstddef>
#include <memory>
#include <source_location>
#include <span>
#include <string_view>

#include <absl/status/statusor.h>

#include "codec.h"
#include "stream.h"

namespace goro::detail::http1 {

inline absl::Status unexpected_end() { return absl::OutOfRangeError("unexpected EOF"); }

class Inbox {
 public:
  // Reads once, and returns the count. It is the only call here that waits.
  absl::StatusOr<std::size_t> fill(const Stream& from,
                                   std::source_location site = std::source_location::current());

  // For what was read elsewhere.
  void append(std::string_view bytes);

  [[nodiscard]] std::size_t size() const { return end_ - start_; }
  [[nodiscard]] bool empty() const { return size() == 0; }

  // Some clients send one after a body.
  void skip_blank_lines();

  // Starts the next message, or returns false until its whole head has come. One of more than
  // `limit` bytes, unless that is 0, fails with kResourceExhausted.
  absl::StatusOr<bool> take_head(Expected expected, std::size_t limit, Head& head);

  // Returns how much of the body it stored: 0 if done(), or if it needs a fill().
  absl::StatusOr<std::size_t> take_body(std::span<char> out);

  // The connection has ended. Fails unless that ends the body too.
  absl::Status take_end();

  // Whether the whole message has been taken.
  [[nodiscard]] bool done() const { return parser_->done(); }

 private:
  [[nodiscard]] std::string_view pending() const { return {bytes_.get() + start_, size()}; }
  std::span<char> make_room(std::size_t at_least);
  std::size_t find_end_of_head();

  std::unique_ptr<char[]> bytes_;  // [start_, end_) is pending
  std::size_t capacity_ = 0;
  std::size_t start_ = 0;
  std::size_t end_ = 0;
  bool was_filled_ = false;   // by the last read, so a larger buffer would save calls
  std::size_t searched_ = 0;  // this much of the pending head holds no end
  bool has_fold_ = false;     // one of its lines continues the last
  std::unique_ptr<Parser> parser_;
  absl::Status body_error_;
};

}  // namespace goro::detail::http1
