#include "call.h"

#include <mutex>
#include <string_view>
#include <utility>

#include <goro/detail/job.h>

#include "status_copy.h"
#include "text.h"

namespace goro::detail::http1 {
namespace {

// A request this short fits the socket's buffer, so the caller can send it without a fiber.
constexpr std::size_t kMaxInlineBody = std::size_t{8} * 1024;
constexpr std::size_t kUploadPiece = std::size_t{32} * 1024;
constexpr int kMaxInterimResponses = 10;

}  // namespace

CallScope::CallScope(const Context& parent, std::chrono::nanoseconds timeout) : ctx(parent) {
  if (timeout.count() <= 0) return;
  const CancelableContext limited = with_timeout(parent, timeout);
  ctx = limited.ctx;
  cancel = limited.cancel;
}

// What the sending fiber shares with the call.
class Call::Upload final : public Shared {
 public:
  Upload(Ref<Pool> pool, Ref<Link> link) : pool_(std::move(pool)), link_(std::move(link)) {}

  void run(const Outgoing& request) {
    const auto text = BodySource::text_of(request.body);
    const bool sent = write(request.head) && (text ? send_text(*text) : send_stream(request));
    std::unique_lock guard(mutex_);
    stage_ = sent ? Stage::kSent : Stage::kFailed;
    const bool inherited = inherited_;
    guard.unlock();
    if (inherited) sent ? pool_->put(link_) : link_->socket.close();
  }

  // The response is whole. Returns whether the link is seen to: it is back in the pool, or will be
  // after the last write, whose return the server's answer has overtaken.
  bool hand_back() {
    std::unique_lock guard(mutex_);
    const Stage stage = stage_;
    inherited_ = stage == Stage::kLastWrite;
    guard.unlock();
    if (stage == Stage::kSent) pool_->put(link_);
    return stage == Stage::kSent || stage == Stage::kLastWrite;
  }

  bool is_running() {
    const std::lock_guard guard(mutex_);
    return stage_ < Stage::kSent;
  }

  // Why it closed the connection, if it did.
  absl::Status error() {
    const std::lock_guard guard(mutex_);
    return unshared_copy(error_);
  }

 private:
  enum class Stage : std::uint8_t { kSending, kLastWrite, kSent, kFailed };

  bool send_text(std::string_view text) {
    return write(text.substr(0, text.size() - kMaxInlineBody)) &&
           write_last(text.substr(text.size() - kMaxInlineBody));
  }

  bool send_stream(const Outgoing& request) {
    std::string buffer(kUploadPiece, '\0');
    std::string chunk;
    for (std::uint64_t total = 0;;) {
      const auto count = request.body.read(buffer);
      if (!count.ok()) return abort(count.status());
      std::string_view bytes(buffer.data(), *count);
      total += *count;
      if (!request.length) {
        chunk.clear();
        append_chunk_header(chunk, *count);
        bytes = chunk.append(bytes).append(kChunkEnd);
      } else if (total > *request.length || (*count == 0 && total < *request.length)) {
        return abort(absl::InvalidArgumentError(absl::StrCat(
            "http: Content-Length is ", *request.length, ", but the body has ", total, " bytes")));
      }
      if (*count == 0 || total == request.length) return write_last(bytes);
      if (!write(bytes)) return false;
    }
  }

  bool write_last(std::string_view bytes) {
    {
      const std::lock_guard guard(mutex_);
      stage_ = Stage::kLastWrite;
    }
    return write(bytes);
  }

  // A server that has stopped reading may have answered, so only a timeout ends the call.
  bool write(std::string_view bytes) {
    const absl::Status status = link_->stream.write(bytes, pool_->options.stall_timeout);
    return timed_out(status) ? abort(status) : status.ok();
  }

  bool abort(const absl::Status& status) {
    const std::lock_guard guard(mutex_);
    error_ = unshared_copy(status);
    link_->socket.close();
    return false;
  }

  const Ref<Pool> pool_;
  const Ref<Link> link_;
  Mutex mutex_;
  Stage stage_ = Stage::kSending;
  bool inherited_ = false;
  absl::Status error_;
};

Call::Call(Ref<Pool> pool, Ref<Link> link, Ref<CallScope> scope)
    : pool_(std::move(pool)),
      link_(std::move(link)),
      scope_(std::move(scope)),
      stop_watching_context_(
          on_cancel(scope_->ctx, make_job([socket = link_->socket] { socket.close(); }))) {}

Call::~Call() { release_link(false); }

absl::StatusOr<http::Response> Call::start(const Outgoing& request, std::source_location site) {
  Head head;
  absl::Status status = send(request, site);
  if (status.ok()) {
    status = read_head(request.is_head_request ? Expected::kResponseToHead : Expected::kResponse,
                       head, site);
  }
  if (!status.ok()) {
    went_unanswered_ = !has_heard_ && !timed_out(status) && own_reason().ok();
    return fail(status);
  }
  length_ = head.body_length;
  keep_alive_ = head.keep_alive && request.keep_alive && head.status != 101;
  http::Response response = {.status = head.status,
                             .headers = std::move(head.headers),
                             .proto = std::string(head.proto())};
  if (!length_ || *length_ > link_->inbox.size()) {
    response.body = share_as_body();
    return response;
  }
  // The body has come too, so the connection is free whether or not anyone reads it.
  std::string text(*length_, '\0');
  link_->inbox.take_body(text).IgnoreError();
  release_link(true);
  response.body = http::Body(std::move(text));
  return response;
}

absl::Status Call::send(const Outgoing& request, std::source_location site) {
  if (const auto text = text_of(request.body); text && text->size() <= kMaxInlineBody) {
    return link_->stream.write(absl::StrCat(request.head, piece(*text)),
                               pool_->options.stall_timeout, kNoDeadline, site);
  }
  upload_ = make_ref<Upload>(pool_, link_);
  const FiberOptions fiber = {.name = "http upload"};
  uploader_ = spawn_call<Fiber>(&fiber, site, [own = upload_, request] { own->run(request); });
  return absl::OkStatus();
}

absl::Status Call::read_head(Expected expected, Head& head, std::source_location site) {
  Clock::time_point deadline = deadline_in(pool_->options.stall_timeout);
  for (int interim = 0; interim <= kMaxInterimResponses;) {
    const auto whole = link_->inbox.take_head(expected, pool_->options.max_header_size, head);
    if (!whole.ok()) {
      return {whole.status().code(), absl::StrCat("bad response: ", whole.status().message())};
    }
    if (*whole) {
      if (head.status >= 200 || head.status == 101) return absl::OkStatus();
      ++interim;
      continue;
    }
    const auto count = receive(deadline, site);
    if (!count.ok()) return count.status();
    if (*count == 0) return has_heard_ ? unexpected_end() : absl::UnavailableError("EOF");
    has_heard_ = true;
  }
  return absl::ResourceExhaustedError("too many 1xx informational responses");
}

// The server may be silent for as long as the request is being sent, which moves `deadline`.
absl::StatusOr<std::size_t> Call::receive(Clock::time_point& deadline, std::source_location site) {
  for (;;) {
    const bool was_sending = upload_ && upload_->is_running();
    link_->stream.set_read_deadline(deadline);
    absl::StatusOr<std::size_t> count = link_->inbox.fill(link_->stream, site);
    if (was_sending) deadline = deadline_in(pool_->options.stall_timeout);
    if (!was_sending || !timed_out(count.status())) return count;
  }
}

absl::StatusOr<std::size_t> Call::read(std::span<char> buffer, std::source_location site) {
  const std::lock_guard turn(turn_);
  if (closed_.load()) return read_after_close();
  if (outcome_ && outcome_->ok()) return 0;
  if (outcome_) return unshared_copy(*outcome_);

  absl::StatusOr<std::size_t> count = pull(buffer, site);
  if (!count.ok()) {
    outcome_ = fail(count.status());
    return unshared_copy(*outcome_);
  }
  if (link_->inbox.done()) {
    outcome_ = absl::OkStatus();
    release_link(true);
  }
  return count;
}

absl::StatusOr<std::size_t> Call::pull(std::span<char> buffer, std::source_location site) {
  Inbox& inbox = link_->inbox;
  for (;;) {
    absl::StatusOr<std::size_t> count = inbox.take_body(buffer);
    if (!count.ok() || *count != 0 || inbox.done()) return count;
    Clock::time_point deadline = deadline_in(pool_->options.stall_timeout);
    count = receive(deadline, site);
    if (!count.ok()) return count;
    if (*count != 0) continue;
    if (absl::Status status = inbox.take_end(); !status.ok()) return status;
  }
}

void Call::close() {
  closed_.store(true);
  release_link(false);
}

// Why this side closed the connection, if it did.
absl::Status Call::own_reason() const {
  if (closed_.load()) return read_after_close();
  if (absl::Status ended = scope_->ctx.cause(); !ended.ok()) return ended;
  return upload_ ? upload_->error() : absl::OkStatus();
}

absl::Status Call::fail(const absl::Status& symptom) {
  const absl::Status reason = own_reason();
  release_link(false);
  return reason.ok() ? symptom : reason;
}

void Call::release_link(bool is_whole) {
  if (released_.exchange(true)) return;
  if (stop_watching_context_() && is_whole && keep_alive_ && link_->inbox.empty()) {
    if (!upload_) return pool_->put(link_);
    if (upload_->hand_back()) return;
  }
  link_->socket.close();
  if (uploader_) uploader_.interrupt();
}

}  // namespace goro::detail::http1
