// The reading side of a connection while a handler runs: the request's body, and its context.
//
// To notice that the client has left, someone must read. So the first call of context() starts a
// fiber that reads ahead into the inbox. A handler that never asks pays nothing.
//
// Invariants:
//  - Until end(), whoever holds `turn_` owns the inbox and reads the stream: a reader of the body,
//    or the watcher. After it the connection does, and handles that outlive it touch neither.
//  - The read deadline is set only under `mutex_`, so cutting a wait short cannot be undone by the
//    one who is about to wait.
//  - The watcher gives way to every reader, and starts again once the body is read.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <source_location>
#include <span>
#include <string_view>

#include <goro/context.h>
#include <goro/http/server.h>
#include <goro/mutex.h>

#include "body.h"
#include "inbox.h"
#include "stream.h"

namespace goro::detail::http1 {

class Incoming final : public BodySource {
 public:
  Incoming(const http::ServerOptions& options, const Stream& stream, Inbox& inbox, const Head& head,
           bool expects_continue);

  // --- For the handler, from any fiber and at any time ---

  absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) override;
  void close() override;
  [[nodiscard]] std::optional<std::uint64_t> length() const noexcept override { return length_; }
  Context context();

  // --- For the response ---

  // Sends a 1xx response, apart from the "100 Continue" that a reader may be sending.
  absl::Status send_interim(int status, const http::Headers& headers);

  // The final response begins. Returns whether the client is left waiting to send its body.
  bool withhold_continue();

  // A write has failed.
  void note_departure();

  // --- For the connection ---

  // The handler has returned: stops every read, and ends the context.
  void end();

  // After end(): reads what the handler left, if that is little and comes soon. Returns whether
  // the inbox is at the next request.
  bool discard_rest();

  // After end(): the status that the body has earned, 400 or 413, or else 0.
  [[nodiscard]] int fault() const { return fault_; }

 private:
  absl::StatusOr<std::size_t> pull(std::span<char> buffer, std::source_location site);
  absl::Status receive(std::source_location site);
  absl::Status fail(int fault, const absl::Status& status);
  absl::Status write_interim(int status, const http::Headers& headers);  // needs `mutex_`
  void start_watcher();                                                  // needs `mutex_`
  void watch();

  const http::ServerOptions& options_;
  const Stream& stream_;
  const std::optional<std::uint64_t> length_;
  const bool expects_continue_;

  Mutex turn_;
  Inbox& inbox_;
  Clock::time_point deadline_;
  std::uint64_t taken_ = 0;
  absl::Status error_;
  int fault_ = 0;
  bool discarding_ = false;

  Mutex mutex_;
  enum class Watcher : std::uint8_t { kNone, kStarted, kReading } watcher_ = Watcher::kNone;
  int readers_ = 0;  // who hold `turn_` or wait for it
  enum class Continue : std::uint8_t { kNotOwed, kOwed, kWithheld } continue_;
  bool closed_ = false;
  bool ended_ = false;
  bool departed_ = false;
  std::optional<CancelableContext> context_;
};

}  // namespace goro::detail::http1
