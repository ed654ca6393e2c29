// One request and its response on one connection, and then that response's body.
//
// A long or streamed request is sent by a fiber of its own, as the server may answer before it has
// read it all, or while it does.
//
// Invariants:
//  - The link is released once. It goes back to the pool only if both messages were whole, nothing
//    followed them, and the context did not end; otherwise it is closed.
//  - The sending fiber holds no reference to the call, so dropping the body ends both.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <source_location>
#include <span>
#include <string>

#include <absl/status/statusor.h>

#include <goro/context.h>
#include <goro/detail/atomic.h>
#include <goro/fiber.h>
#include <goro/http/message.h>
#include <goro/mutex.h>

#include "body.h"
#include "pool.h"

namespace goro::detail::http1 {

// A request that is ready for the wire.
struct Outgoing {
  std::string head;
  http::Body body;
  std::optional<std::uint64_t> length;  // chunked without one
  bool is_head_request = false;
  bool keep_alive = true;
};

// The context of a request and its redirects, whose timer stops when the last of them is over.
struct CallScope final : Shared {
  CallScope(const Context& parent, std::chrono::nanoseconds timeout);
  ~CallScope() override { cancel(); }

  Context ctx;
  CancelFunc cancel;
};

class Call final : public BodySource {
 public:
  Call(Ref<Pool> pool, Ref<Link> link, Ref<CallScope> scope);
  ~Call() override;

  // Sends the request, and reads up to the response's body.
  absl::StatusOr<http::Response> start(const Outgoing& request, std::source_location site);

  // After start() failed: whether the connection broke before a byte of a response had come.
  [[nodiscard]] bool went_unanswered() const { return went_unanswered_; }

  absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) override;
  void close() override;
  [[nodiscard]] std::optional<std::uint64_t> length() const noexcept override { return length_; }

 private:
  class Upload;

  absl::Status send(const Outgoing& request, std::source_location site);
  absl::Status read_head(Expected expected, Head& head, std::source_location site);
  absl::StatusOr<std::size_t> pull(std::span<char> buffer, std::source_location site);
  absl::StatusOr<std::size_t> receive(Clock::time_point& deadline, std::source_location site);
  [[nodiscard]] absl::Status own_reason() const;
  absl::Status fail(const absl::Status& symptom);
  void release_link(bool is_whole);

  const Ref<Pool> pool_;
  const Ref<Link> link_;
  const Ref<CallScope> scope_;
  const StopFunc stop_watching_context_;
  Ref<Upload> upload_;
  Fiber uploader_;
  std::optional<std::uint64_t> length_;
  bool keep_alive_ = false;
  bool has_heard_ = false;
  bool went_unanswered_ = false;

  Mutex turn_;                           // of the body's readers, for the inbox and `outcome_`
  std::optional<absl::Status> outcome_;  // once the body has ended
  Atomic<bool> closed_;
  Atomic<bool> released_;
};

}  // namespace goro::detail::http1
