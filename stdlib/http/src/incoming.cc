#include "incoming.h"

#include <algorithm>
#include <chrono>
#include <mutex>
#include <string>
#include <utility>

#include <goro/defer.h>
#include <goro/fiber.h>

#include "status_copy.h"

namespace goro::detail::http1 {
namespace {

// What is worth reading to keep a connection.
constexpr std::uint64_t kMaxDiscarded = std::uint64_t{256} * 1024;
constexpr std::chrono::seconds kDiscardTime{1};

// The watcher stops here, so a client that has sent more than this is not seen to leave.
constexpr std::size_t kMaxReadAhead = std::size_t{64} * 1024;

}  // namespace

Context LazyContext::get() const { return source ? source->context() : given; }

Incoming::Incoming(const http::ServerOptions& options, const Stream& stream, Inbox& inbox,
                   const Head& head, bool expects_continue)
    : options_(options),
      stream_(stream),
      length_(head.body_length),
      expects_continue_(expects_continue && head.is_http11 && !inbox.done()),
      inbox_(inbox),
      deadline_(deadline_in(options.read_timeout)),
      continue_(expects_continue_ ? Continue::kOwed : Continue::kNotOwed) {}

absl::StatusOr<std::size_t> Incoming::read(std::span<char> buffer, std::source_location site) {
  {
    const std::lock_guard guard(mutex_);
    if (closed_) return read_after_close();
    if (continue_ == Continue::kOwed) {
      if (absl::Status status = write_interim(100, {}); !status.ok()) return status;
    }
    ++readers_;
    if (watcher_ == Watcher::kReading) stream_.set_read_deadline(kLongAgo);
  }
  const std::lock_guard turn(turn_);
  const auto leave = defer([this] {
    const std::lock_guard guard(mutex_);
    --readers_;
    if (!ended_ && inbox_.done()) start_watcher();
  });
  if (const std::lock_guard guard(mutex_); closed_) return read_after_close();
  return pull(buffer, site);
}

absl::StatusOr<std::size_t> Incoming::pull(std::span<char> buffer, std::source_location site) {
  while (error_.ok() && !inbox_.done()) {
    const auto count = inbox_.take_body(buffer);
    if (!count.ok()) return fail(400, count.status());
    taken_ += *count;
    if (options_.max_body_size != 0 && taken_ > options_.max_body_size) {
      return fail(413, absl::ResourceExhaustedError("http: request body too large"));
    }
    if (*count != 0 || inbox_.done()) return *count;
    if (absl::Status status = receive(site); !status.ok()) return status;
  }
  if (!error_.ok()) return unshared_copy(error_);
  return 0;
}

absl::Status Incoming::receive(std::source_location site) {
  {
    const std::lock_guard guard(mutex_);
    if (closed_ && !discarding_) return read_after_close();
    stream_.set_read_deadline(std::min(deadline_, deadline_in(options_.stall_timeout)));
  }
  const auto count = inbox_.fill(stream_, site);
  if (count.ok() && *count != 0) return absl::OkStatus();
  if (timed_out(count.status())) {
    if (const std::lock_guard guard(mutex_); closed_ && !discarding_) return read_after_close();
    return fail(0, count.status());
  }
  note_departure();
  return count.ok() ? fail(400, unexpected_end()) : fail(0, count.status());
}

absl::Status Incoming::fail(int fault, const absl::Status& status) {
  fault_ = fault;
  error_ = unshared_copy(status);
  return status;
}

void Incoming::close() {
  const std::lock_guard guard(mutex_);
  if (!std::exchange(closed_, true) && readers_ != 0) stream_.set_read_deadline(kLongAgo);
}

Context Incoming::context() {
  const std::lock_guard guard(mutex_);
  if (!context_) {
    context_ = with_cancel(ended_ ? background() : options_.base_context);
    ended_ || departed_ ? context_->cancel() : start_watcher();
  }
  return context_->ctx;
}

void Incoming::note_departure() {
  std::unique_lock guard(mutex_);
  departed_ = true;
  const CancelFunc cancel = context_ ? context_->cancel : CancelFunc();
  guard.unlock();
  cancel();
}

void Incoming::start_watcher() {
  if (!context_ || departed_ || watcher_ != Watcher::kNone) return;
  watcher_ = Watcher::kStarted;
  go(FiberOptions{.name = "http watcher"}, [self = Ref<Incoming>::share(*this)] { self->watch(); });
}

void Incoming::watch() {
  const std::lock_guard turn(turn_);
  for (;;) {
    {
      const std::lock_guard guard(mutex_);
      if (ended_ || readers_ != 0 || inbox_.size() >= kMaxReadAhead) {
        watcher_ = Watcher::kNone;
        return;
      }
      watcher_ = Watcher::kReading;
      stream_.set_read_deadline(kNoDeadline);
    }
    const auto after_the_read = defer([this] {
      const std::lock_guard guard(mutex_);
      watcher_ = Watcher::kStarted;
    });
    const auto count = inbox_.fill(stream_);
    if (count.ok() ? *count == 0 : !timed_out(count.status())) return note_departure();
  }
}

absl::Status Incoming::write_interim(int status, const http::Headers& headers) {
  std::string text;
  append_response_head(text, true, status, headers);
  absl::Status result = stream_.write(text, options_.stall_timeout);
  if (status == 100) continue_ = Continue::kNotOwed;
  return result;
}

absl::Status Incoming::send_interim(int status, const http::Headers& headers) {
  const std::lock_guard guard(mutex_);
  return write_interim(status, headers);
}

bool Incoming::withhold_continue() {
  if (!expects_continue_) return false;
  const std::lock_guard guard(mutex_);
  if (continue_ == Continue::kOwed) continue_ = Continue::kWithheld;
  return continue_ == Continue::kWithheld;
}

void Incoming::end() {
  std::unique_lock guard(mutex_);
  ended_ = closed_ = true;
  if (readers_ != 0 || watcher_ == Watcher::kReading) stream_.set_read_deadline(kLongAgo);
  const CancelFunc cancel = context_ ? context_->cancel : CancelFunc();
  guard.unlock();
  cancel();
  const std::lock_guard until_the_reads_have_stopped(turn_);
}

bool Incoming::discard_rest() {
  if (!error_.ok() || inbox_.done()) return error_.ok();
  if (withhold_continue() || length_.value_or(taken_) - taken_ > kMaxDiscarded) return false;
  discarding_ = true;
  deadline_ = std::min(deadline_, deadline_after(kDiscardTime));
  std::string ignored(4096, '\0');
  for (const std::uint64_t most = taken_ + kMaxDiscarded; !inbox_.done() && taken_ <= most;) {
    if (!pull(ignored, std::source_location::current()).ok()) break;
  }
  if (fault_ == 413) fault_ = 0;  // the handler did its work without the body
  return error_.ok() && inbox_.done();
}

}  // namespace goro::detail::http1
