// The line reader, of both <goro/io.h> and <goro/net.h>.

#include <algorithm>
#include <utility>

#include <absl/strings/str_cat.h>

#include <goro/io.h>

namespace goro::detail {

std::optional<std::string> LineBuffer::read_line(const ReaderRef& from) {
  err_ = absl::OkStatus();
  for (std::size_t searched = 0;;) {
    const std::string_view text = unread();
    const std::size_t newline = text.find('\n', searched);
    std::string_view line = text.substr(0, newline);
    if (line.ends_with('\r')) line.remove_suffix(1);
    if (line.size() > max_length_) {
      err_ = absl::ResourceExhaustedError(absl::StrCat("line longer than ", max_length_, " bytes"));
      return std::nullopt;
    }
    if (newline != std::string_view::npos) {
      start_ += newline + 1;
      return std::string(line);
    }
    if (ended_) {
      start_ = end_;
      ended_ = !text.empty();
      return ended_ ? std::optional<std::string>(line) : std::nullopt;
    }

    searched = text.size();
    const auto count = fill(from);
    if (!count.ok()) {
      err_ = count.status();
      return std::nullopt;
    }
    ended_ = *count == 0;
  }
}

absl::StatusOr<std::size_t> LineBuffer::read(const ReaderRef& from, std::span<char> buffer) {
  if (start_ == end_) return std::exchange(ended_, false) ? std::size_t{0} : from.read(buffer);
  const std::size_t count = unread().copy(buffer.data(), buffer.size());
  start_ += count;
  return count;
}

// Reads more, after moving what is unread to the front. The buffer starts small, for the sake of
// idle connections, and doubles when a read has filled it; beyond kAmple, only for a line that
// fills it. So it stays within kAmple or twice the limit.
absl::StatusOr<std::size_t> LineBuffer::fill(const ReaderRef& from) {
  constexpr std::size_t kFirstSize = 1024;
  constexpr std::size_t kAmple = std::size_t{16} * 1024;
  const bool grow = end_ == buffer_.size() && (start_ == 0 || end_ < kAmple);
  if (start_ != 0) {
    std::ranges::copy(unread(), buffer_.begin());
    end_ -= std::exchange(start_, 0);
  }
  if (grow) buffer_.resize(std::max(kFirstSize, 2 * buffer_.size()));
  auto count = from.read(std::span(buffer_).subspan(end_));
  if (count.ok()) end_ += *count;
  return count;
}

std::string_view LineBuffer::unread() const noexcept {
  return std::string_view(buffer_).substr(start_, end_ - start_);
}

class LineSource final : public Shared {
 public:
  LineSource(io::Reader reader, std::size_t max_length)
      : from(std::move(reader)), lines(max_length) {}

  const io::Reader from;
  LineBuffer lines;
};

}  // namespace goro::detail

namespace goro::io {

LineReader::LineReader(Reader from, std::size_t max_length)
    : source_(detail::make_ref<detail::LineSource>(std::move(from), max_length)) {}

std::optional<std::string> LineReader::read_line(std::source_location site) const {
  return source_->lines.read_line({source_->from, site});
}

const absl::Status& LineReader::err() const noexcept { return source_->lines.err(); }

absl::StatusOr<std::size_t> LineReader::read(std::span<char> buffer,
                                             std::source_location site) const {
  return source_->lines.read({source_->from, site}, buffer);
}

}  // namespace goro::io
