#include "inbox.h"

#include <algorithm>
#include <cstring>
#include <string>
#include <utility>

#include <absl/strings/str_cat.h>

namespace goro::detail::http1 {
namespace {

constexpr std::size_t kFirstCapacity = 2048;
constexpr std::size_t kBulkCapacity = std::size_t{64} * 1024;

// A head that is still incomplete is parsed anew after each read while it is this short, so that
// what is not HTTP is refused at once.
constexpr std::size_t kEarlyCheckSize = 1024;

// The most that a chunk's header may take, or the last one with its trailers.
constexpr std::size_t kMaxChunkFraming = std::size_t{16} * 1024;

constexpr std::size_t kBareStatusLineSize = std::string_view("HTTP/1.1 200").size();

}  // namespace

std::span<char> Inbox::make_room(std::size_t at_least) {
  std::size_t capacity = std::max(capacity_, kFirstCapacity);
  if (was_filled_ && capacity < kBulkCapacity) capacity *= 2;
  while (capacity < size() + at_least) capacity *= 2;

  std::unique_ptr<char[]> old;
  const std::string_view kept = pending();
  if (capacity != capacity_) {
    old = std::exchange(bytes_, std::make_unique_for_overwrite<char[]>(capacity));
    capacity_ = capacity;
  }
  if (!kept.empty() && kept.data() != bytes_.get()) {
    std::memmove(bytes_.get(), kept.data(), kept.size());
  }
  start_ = 0;
  end_ = kept.size();
  was_filled_ = false;
  return {bytes_.get() + end_, capacity_ - end_};
}

absl::StatusOr<std::size_t> Inbox::fill(const Stream& from, std::source_location site) {
  absl::StatusOr<std::size_t> count = from.read(make_room(1), site);
  if (count.ok()) end_ += *count;
  was_filled_ = end_ == capacity_;
  return count;
}

void Inbox::append(std::string_view bytes) {
  std::ranges::copy(bytes, make_room(bytes.size()).begin());
  end_ += bytes.size();
}

void Inbox::skip_blank_lines() { start_ += std::min(pending().find_first_not_of("\r\n"), size()); }

// Returns the head's size, or 0. A bare "\n\n" ends it too, for the parser to refuse.
std::size_t Inbox::find_end_of_head() {
  const std::string_view text = pending();
  for (std::size_t at = text.find('\n', searched_); at != text.npos; at = text.find('\n', at + 1)) {
    const std::string_view next = text.substr(at + 1);
    if (next.starts_with("\r\n")) return at + 3;
    if (next.starts_with('\n')) return at + 2;
    has_fold_ |= next.starts_with(' ') || next.starts_with('\t');
  }
  searched_ = text.size() - std::min<std::size_t>(text.size(), 2);
  return 0;
}

absl::StatusOr<bool> Inbox::take_head(Expected expected, std::size_t limit, Head& head) {
  const std::size_t length = find_end_of_head();
  if (limit != 0 && (length != 0 ? length : size() + 1) > limit) {
    return absl::ResourceExhaustedError(absl::StrCat("headers exceed ", limit, " bytes"));
  }
  if (length == 0 && (empty() || size() > kEarlyCheckSize)) return false;
  // A proxy in front may have taken the second line for a header of its own.
  if (has_fold_ && expected == Expected::kRequest) {
    return absl::InvalidArgumentError("folded header line");
  }

  std::string_view text = length != 0 ? pending().substr(0, length) : pending();
  std::string mended;
  if (expected != Expected::kRequest && text.find('\r') == kBareStatusLineSize) {
    text = mended.assign(text).insert(kBareStatusLineSize, " ");  // which Beast insists on
  }
  if (!parser_) parser_ = Parser::create(expected);
  if (absl::Status status = parser_->parse_head(text, expected, head); !status.ok()) return status;
  if (length == 0) return false;
  if (!parser_->has_head()) return absl::InvalidArgumentError("bad line ending");
  start_ += length;
  searched_ = 0;
  has_fold_ = false;
  return true;
}

absl::StatusOr<std::size_t> Inbox::take_body(std::span<char> out) {
  std::span<char> rest = out;
  // Goes on when `out` is full, as the framing that follows may end the message.
  while (body_error_.ok() && !done() && !empty()) {
    const std::string_view offered = pending().substr(0, kMaxChunkFraming);
    std::string_view left = offered;
    body_error_ = parser_->parse_body(left, rest);
    start_ += offered.size() - left.size();
    if (left.size() != offered.size()) continue;
    if (body_error_.ok() && !rest.empty() && offered.size() == kMaxChunkFraming) {
      body_error_ = absl::InvalidArgumentError("chunk header or trailers too long");
    }
    break;
  }
  if (rest.size() == out.size() && !body_error_.ok()) return body_error_;
  return out.size() - rest.size();
}

absl::Status Inbox::take_end() {
  parser_->parse_end();
  return done() ? absl::OkStatus() : unexpected_end();
}

}  // namespace goro::detail::http1
