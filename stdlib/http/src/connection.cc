#include "connection.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <exception>
#include <mutex>
#include <utility>

#include <goro/defer.h>
#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/http/url.h>

#include "inbox.h"
#include "incoming.h"
#include "reply.h"
#include "server_core.h"
#include "text.h"

namespace goro::detail::http1 {
namespace {

// How long a connection is idle before it gives back its buffers.
constexpr std::chrono::seconds kRestAfter{1};

// How long a shutdown lets a new connection take to begin its request.
constexpr std::chrono::milliseconds kNewcomerGrace{500};

// Closing a socket with unread input resets it, which can destroy the response on its way.
constexpr std::chrono::milliseconds kLingerTime{500};

absl::Status bad_request(const char* reason) { return absl::InvalidArgumentError(reason); }

// Takes the Host out of the headers.
absl::Status find_host(http::Request& request, bool is_required) {
  const auto count = std::ranges::count_if(request.headers, [](const http::Field& field) {
    return same_ignoring_case(field.name, "Host");
  });
  if (count > 1) return bad_request("too many Host headers");
  if (count == 0 && is_required) return bad_request("missing required Host header");
  request.host = request.headers.get("Host");
  request.headers.erase("Host");
  return is_host(request.host) ? absl::OkStatus() : bad_request("malformed Host header");
}

absl::Status split_target(http::Request& request) {
  if (request.url[0] != '/' && (request.url != "*" || request.method != "OPTIONS")) {
    const absl::StatusOr<http::Url> whole = http::Url::parse(request.url);
    if (!whole.ok() || whole->host.empty()) return bad_request("bad target");
    request.host = whole->host;
    request.url = absl::StrCat(whole->path.empty() ? "/" : whole->path,
                               whole->query.empty() ? "" : "?", whole->query);
  }
  std::string_view query = request.url;
  request.path = take_until(query, '?');
  if (is_one_of('%', request.path)) {
    absl::StatusOr<std::string> decoded = http::path_unescape(request.path);
    if (!decoded.ok()) return bad_request("invalid URL escape");
    request.path = *std::move(decoded);
  }
  request.query = http::Values::parse(query);
  return absl::OkStatus();
}

}  // namespace

// What one request leaves for the next to reuse.
struct Connection::Workspace {
  Workspace(const ServerCore& server, const Stream& stream) : reply(server, stream) {}

  Inbox inbox;
  Head head;
  http::Request request;
  Reply reply;
};

Connection::Connection(ServerCore& server, Stream stream)
    : server_(Ref<ServerCore>::share(server)),
      stream_(std::move(stream)),
      remote_address_(stream_.remote_address()),
      spared_until_(deadline_after(kNewcomerGrace)) {}

Connection::~Connection() {
  work_.reset();
  stream_.close();
  server_->forget(*this);
}

void Connection::stop_waiting() {
  const std::lock_guard guard(mutex_);
  if (idle_) stream_.set_read_deadline(spared_until_);
}

template <class Wait>
auto Connection::wait_while_idle(Clock::time_point deadline, Wait wait) {
  {
    const std::lock_guard guard(mutex_);
    idle_ = true;
    stream_.set_read_deadline(server_->is_closing() ? std::min(deadline, spared_until_) : deadline);
  }
  auto result = wait();
  const std::lock_guard guard(mutex_);
  idle_ = false;
  return result;
}

void Connection::serve() {
  const http::ServerOptions& options = server_->options;
  if (stream_.secure() && !shake_hands()) return;
  if (!await_request(deadline_in(options.read_header_timeout))) return;
  spared_until_ = kLongAgo;  // stop_waiting() reads it only while idle_
  Next next = serve_request();
  while (next == Next::kRequest && await_request(deadline_in(options.idle_timeout))) {
    next = serve_request();
  }
  if (next == Next::kLinger) linger();
}

bool Connection::shake_hands() {
  const Clock::time_point deadline = deadline_in(server_->options.read_header_timeout);
  stream_.set_write_deadline(deadline);
  const absl::Status status =
      wait_while_idle(deadline, [&] { return stream_.secure().handshake(); });
  if (status.ok()) {
    tls_state_ = std::make_shared<tls::ConnectionState>(stream_.secure().connection_state());
  } else if (!server_->is_closing()) {
    server_->log(
        absl::StrCat("http: TLS handshake error from ", remote_address_, ": ", status.message()));
  }
  return status.ok();
}

// Returns whether one has begun to arrive.
bool Connection::await_request(Clock::time_point deadline) {
  if (!work_) work_ = std::make_unique<Workspace>(*server_, stream_);
  for (;;) {
    work_->inbox.skip_blank_lines();
    if (!work_->inbox.empty()) return true;
    auto count = wait_while_idle(std::min(deadline, deadline_after(kRestAfter)),
                                 [&] { return work_->inbox.fill(stream_); });
    if (timed_out(count.status()) && !server_->is_closing()) count = rest(deadline);
    if (!count.ok() || *count == 0) return false;
  }
}

// Inbox::fill(), with as little memory as a wait can have.
absl::StatusOr<std::size_t> Connection::rest(Clock::time_point deadline) {
  work_.reset();
  std::array<char, 256> first;
  auto count = wait_while_idle(deadline, [&] { return stream_.read(first); });
  if (count.ok() && *count != 0) {
    work_ = std::make_unique<Workspace>(*server_, stream_);
    work_->inbox.append({first.data(), *count});
  }
  return count;
}

absl::Status Connection::read_head() {
  const http::ServerOptions& options = server_->options;
  for (bool has_deadline = false;; has_deadline = true) {
    const auto whole =
        work_->inbox.take_head(Expected::kRequest, options.max_header_size, work_->head);
    if (!whole.ok() || *whole) return whole.status();
    if (!has_deadline) stream_.set_read_deadline(deadline_in(options.read_header_timeout));
    const auto count = work_->inbox.fill(stream_);
    if (!count.ok()) return absl::AbortedError(count.status().message());
    if (*count == 0) return bad_request("unexpected EOF");
  }
}

// Sets every member, whatever the last handler did to it.
absl::Status Connection::fill_in_request() {
  Head& head = work_->head;
  http::Request& request = work_->request;
  request.method = head.method;
  request.url = head.target;
  std::swap(request.headers, head.headers);
  request.proto = head.proto();
  request.remote_address = remote_address_;
  request.tls = tls_state_;
  request.pattern.clear();
  request.path_values.clear();
  absl::Status status = find_host(request, head.is_http11);
  return status.ok() ? split_target(request) : status;
}

Connection::Next Connection::serve_request() {
  absl::Status status = read_head();
  if (status.ok()) status = fill_in_request();
  if (absl::IsAborted(status)) return Next::kClose;
  if (absl::IsResourceExhausted(status)) return refuse(431, "");
  if (!status.ok()) return refuse(400, std::string(status.message()));

  auto& [inbox, head, request, reply] = *work_;
  const http::ServerOptions& options = server_->options;
  const std::string& expectation = request.headers.get("Expect");
  if (!expectation.empty() && !same_ignoring_case(expectation, "100-continue")) {
    return refuse(417, "");
  }
  if (options.max_body_size != 0 && head.body_length > options.max_body_size) {
    return refuse(413, "");
  }

  const auto incoming = make_ref<Incoming>(options, stream_, inbox, head, !expectation.empty());
  request.body = inbox.done() ? http::Body() : incoming->share_as_body();
  request.internal_context = {.source = incoming};
  reply.begin(head, *incoming);
  bool returned = false;
  {
    const auto also_if_interrupted = defer([&] { incoming->end(); });
    returned = run_handler();
  }

  if (!reply.is_committed()) {
    if (!incoming->discard_rest()) reply.close_afterwards();
    const int fault = incoming->fault();
    if (fault != 0 && (fault != reply.status() || !returned)) {
      reply.replace(fault);
    } else if (!returned) {
      reply.replace(500);
    }
  } else if (!returned) {
    return Next::kLinger;  // with the response cut short, for the client to notice
  }
  if (reply.finish() && incoming->discard_rest()) return Next::kRequest;
  const bool has_said_all = !head.keep_alive && inbox.done() && inbox.empty();
  return has_said_all ? Next::kClose : Next::kLinger;
}

// Returns false if it threw.
bool Connection::run_handler() {
  std::string what;
  try {
    // "OPTIONS *" asks only whether the server is there.
    if (work_->request.url != "*") server_->handler(work_->reply, work_->request);
    return true;
  } catch (const Interrupted&) {
    throw;
  } catch (const std::exception& exception) {
    what = exception.what();
  } catch (...) {
    what = "an exception that is no std::exception";
  }
  server_->log(absl::StrCat("http: panic serving ", remote_address_, " ", work_->head.method, " ",
                            work_->head.target, ": ", what));
  return false;
}

// Answers a request that no handler will see.
Connection::Next Connection::refuse(int status, std::string_view reason) {
  const std::string body = absl::StrCat(status, " ", piece(reason_phrase(status)),
                                        reason.empty() ? "" : ": ", piece(reason), "\n");
  std::string text;
  append_response_head(text, true, status,
                       {{"Content-Type", "text/plain; charset=utf-8"},
                        {"Content-Length", absl::StrCat(body.size())},
                        {"Connection", "close"}});
  const bool sent = stream_.write(text + body, server_->options.stall_timeout).ok();
  return sent ? Next::kLinger : Next::kClose;
}

void Connection::linger() {
  work_.reset();
  const Clock::time_point deadline = deadline_after(kLingerTime);
  stream_.set_read_deadline(deadline);
  stream_.set_write_deadline(deadline);
  if (!stream_.close_write().ok()) return;
  std::string ignored(Stream::kWritePiece / 4, '\0');
  while (stream_.read(ignored).value_or(0) != 0) {
  }
}

}  // namespace goro::detail::http1
