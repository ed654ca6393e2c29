#include "reply.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdio>
#include <ctime>
#include <utility>

#include <goro/detail/services.h>
#include <goro/errors.h>

#include "sniff.h"
#include "text.h"

namespace goro::detail::http1 {
namespace {

constexpr std::size_t kMaxHeld = std::size_t{16} * 1024;

// A simulation's dates count from the year 2000, so that one seed gives the same bytes.
std::time_t seconds_since_1970() {
  constexpr std::time_t kYear2000 = 946'684'800;
  if (!in_simulation()) return std::time(nullptr);
  return kYear2000 +
         std::chrono::floor<std::chrono::seconds>(Clock::now().time_since_epoch()).count();
}

// strftime() would follow the locale.
std::string format_date(std::time_t time) {
  std::tm t = {};
  gmtime_r(&time, &t);
  std::array<char, 80> text;
  std::snprintf(text.data(), text.size(), "%.3s, %02d %.3s %04d %02d:%02d:%02d GMT",
                &"SunMonTueWedThuFriSat"[3 * t.tm_wday], t.tm_mday,
                &"JanFebMarAprMayJunJulAugSepOctNovDec"[3 * t.tm_mon], t.tm_year + 1900, t.tm_hour,
                t.tm_min, t.tm_sec);
  return text.data();
}

}  // namespace

void Reply::begin(const Head& request, Incoming& incoming) {
  incoming_ = &incoming;
  deadline_ = deadline_in(server_.options.write_timeout);
  is_http11_ = request.is_http11;
  is_head_request_ = request.method == "HEAD";
  keep_alive_ = request.keep_alive;
  start_over();
}

void Reply::start_over() {
  stage_ = Stage::kOpen;
  status_ = 0;
  headers_.clear();
  written_ = 0;
  is_chunked_ = false;
  held_.clear();
}

void Reply::replace(int code) {
  start_over();
  http::error(*this, absl::StrCat(code, " ", piece(reason_phrase(code))), code);
}

const std::string& Reply::date() {
  const std::time_t now = seconds_since_1970();
  if (std::exchange(dated_, now) != now) date_ = format_date(now);
  return date_;
}

bool Reply::allows_body() const { return status_ >= 200 && status_ != 204 && status_ != 304; }

void Reply::set_status(int code) {
  if (code < 100 || code > 999) throw Panic(absl::StrCat("invalid status code ", code));
  if (status_ != 0) {
    server_.log(absl::StrCat("http: superfluous set_status(", code, ") after ", status_));
  } else if (code >= 200 || code == 101) {
    status_ = code;
  } else if (is_http11_ && failure_.ok()) {
    copy_safe_headers();
    failure_ = incoming_->send_interim(code, frozen_);
  }
}

// Leaves out the framing, which is the server's to choose.
void Reply::copy_safe_headers() {
  frozen_.clear();
  for (const auto& [name, value] : headers_) {
    if (same_ignoring_case(name, "Content-Length") ||
        same_ignoring_case(name, "Transfer-Encoding")) {
      continue;
    }
    if (!is_token(name) || std::max(name.size(), value.size()) > kMaxFieldPart) {
      server_.log("http: left out the invalid or oversized header " +
                  in_quotes(name.substr(0, 80)));
    } else if (std::ranges::any_of(value, is_forbidden_in_value)) {
      std::string one_line = value;
      std::ranges::replace_if(one_line, is_forbidden_in_value, ' ');
      frozen_.add(name, one_line);
    } else {
      frozen_.add(name, value);
    }
  }
}

void Reply::freeze() {
  if (stage_ != Stage::kOpen) return;
  stage_ = Stage::kFrozen;
  status_ = status();
  copy_safe_headers();
  const std::string& length = headers_.get("Content-Length");
  declared_length_ = parse_length(length);
  if (!declared_length_ && !length.empty()) {
    server_.log("http: invalid Content-Length of " + in_quotes(length));
  }
}

absl::Status Reply::write(std::string_view data) {
  freeze();
  if (!failure_.ok() || data.empty()) return failure_;
  if (!allows_body()) {
    return absl::FailedPreconditionError("http: response status code does not allow body");
  }
  if (declared_length_ && data.size() > *declared_length_ - written_) {
    return absl::FailedPreconditionError("http: wrote more than the declared Content-Length");
  }
  written_ += data.size();
  if (is_head_request_) {
    held_ += data.substr(0, kSniffedSize - held_.size());
  } else if (held_.size() + data.size() <= kMaxHeld) {
    held_ += data;
  } else {
    send(data, false);
  }
  return failure_;
}

const absl::Status& Reply::flush() {
  freeze();
  send("", false);
  return failure_;
}

bool Reply::finish() {
  freeze();
  const bool is_short = allows_body() && !is_head_request_ && declared_length_ > written_;
  if (is_short) {
    keep_alive_ = false;
    if (failure_.ok()) server_.log("http: wrote less than the declared Content-Length");
  }
  send("", true);
  return keep_alive_ && failure_.ok();
}

// Chooses the framing, and puts the head in `wire_`. `more` is the body that follows `held_`.
void Reply::commit(std::string_view more, bool is_whole) {
  stage_ = Stage::kCommitted;
  if (allows_body()) {
    if (written_ != 0 && !frozen_.has("Content-Type") && !frozen_.has("Content-Encoding")) {
      frozen_.add("Content-Type", guess_content_type(held_.empty() ? more : held_));
    }
    // A handler may skip the body of a HEAD request, which then says nothing of its length.
    const bool knows_length = is_whole && (written_ != 0 || !is_head_request_);
    if (declared_length_ || knows_length) {
      frozen_.add("Content-Length", absl::StrCat(declared_length_.value_or(written_)));
    } else if (!is_head_request_) {
      is_chunked_ = is_http11_;
      keep_alive_ &= is_chunked_;
      if (is_chunked_) frozen_.add("Transfer-Encoding", "chunked");
    }
  }
  if (!frozen_.has("Date")) frozen_.add("Date", date());

  if (incoming_->withhold_continue() || server_.is_closing() || status_ == 101 ||
      lists_token(frozen_.get("Connection"), "close")) {
    keep_alive_ = false;
  }
  if (!keep_alive_ || !is_http11_) frozen_.set("Connection", keep_alive_ ? "keep-alive" : "close");
  append_response_head(wire_, is_http11_, status_, frozen_);
}

// Sends the head if that is due, then `held_` and `more`.
void Reply::send(std::string_view more, bool is_last) {
  wire_.clear();
  if (!is_committed()) commit(more, is_last);
  if (is_head_request_) held_.clear();
  const std::size_t size = held_.size() + more.size();
  if (is_chunked_ && size != 0) append_chunk_header(wire_, size);
  wire_ += held_;
  held_.clear();
  if (more.size() <= Stream::kWritePiece) {
    wire_ += more;
  } else {
    transmit(wire_);
    transmit(more);
    wire_.clear();
  }
  if (is_chunked_ && size != 0) wire_ += kChunkEnd;
  if (is_chunked_ && is_last) {
    append_chunk_header(wire_, 0);
    wire_ += kChunkEnd;
  }
  transmit(wire_);
}

void Reply::transmit(std::string_view bytes) {
  if (!failure_.ok()) return;
  try {
    failure_ = stream_.write(bytes, server_.options.stall_timeout, deadline_);
  } catch (const Interrupted&) {
    failure_ = absl::CancelledError("http: the response was interrupted");
    throw;
  }
  if (!failure_.ok()) incoming_->note_departure();
}

}  // namespace goro::detail::http1
