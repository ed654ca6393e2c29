#include <algorithm>

#include <absl/strings/str_cat.h>

#include <goro/net.h>

namespace goro::net {
namespace {

constexpr std::size_t kFirstBufferSize = 1024;

}  // namespace

std::optional<std::string> LineReader::read_line(std::source_location site) {
  err_ = absl::OkStatus();
  std::size_t searched = 0;
  for (bool ended = false;;) {
    const std::string_view text = unread();
    const std::size_t newline = text.find('\n', searched);
    std::string_view line = text.substr(0, newline);
    if (line.ends_with('\r')) line.remove_suffix(1);
    if (line.size() > max_length_) {
      err_ = absl::ResourceExhaustedError(absl::StrCat("line longer than ", max_length_, " bytes"));
      return std::nullopt;
    }
    if (ended && text.empty()) return std::nullopt;
    if (ended || newline != std::string_view::npos) {
      start_ += ended ? text.size() : newline + 1;
      return std::string(line);
    }

    searched = text.size();
    const auto count = fill(site);
    if (!count.ok()) {
      err_ = count.status();
      return std::nullopt;
    }
    ended = *count == 0;
  }
}

absl::StatusOr<std::size_t> LineReader::read(std::span<char> buffer, std::source_location site) {
  if (start_ == end_) return conn_.read(buffer, site);
  const std::size_t count = unread().copy(buffer.data(), buffer.size());
  start_ += count;
  return count;
}

// Reads more, after moving what is unread to the front. The buffer grows only for a line that
// fills it, so it stays within twice the limit.
absl::StatusOr<std::size_t> LineReader::fill(std::source_location site) {
  if (start_ != 0) {
    std::ranges::copy(unread(), buffer_.begin());
    end_ -= std::exchange(start_, 0);
  }
  if (end_ == buffer_.size()) buffer_.resize(std::max(kFirstBufferSize, 2 * end_));
  auto count = conn_.read(std::span(buffer_).subspan(end_), site);
  if (count.ok()) end_ += *count;
  return count;
}

std::string_view LineReader::unread() const noexcept {
  return std::string_view(buffer_).substr(start_, end_ - start_);
}

}  // namespace goro::net
