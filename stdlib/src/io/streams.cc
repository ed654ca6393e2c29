// The handles that hold any stream, the loops over one, and the streams in memory.

#include <algorithm>
#include <memory>
#include <mutex>

#include <absl/strings/str_cat.h>

#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/io.h>
#include <goro/mutex.h>

#include "cut_short.h"

namespace goro::detail {

absl::StatusOr<std::size_t> ReaderRef::read(std::span<char> buffer) const {
  auto count = read_(object_, buffer, site_);
  if (count.ok() && *count > buffer.size()) panic("io: reader returned invalid count from read");
  return count;
}

absl::StatusOr<std::uint64_t> copy_stream(const WriterRef& to, const ReaderRef& from) {
  constexpr std::size_t kPiece = std::size_t{32} * 1024;
  const auto buffer = std::make_unique_for_overwrite<char[]>(kPiece);
  for (std::uint64_t total = 0;;) {
    const auto count = from.read({buffer.get(), kPiece});
    if (!count.ok()) return count.status();
    if (*count == 0) return total;
    absl::Status status = to.write({buffer.get(), *count});
    if (!status.ok()) return status;
    total += *count;
  }
}

absl::StatusOr<std::string> read_all(const ReaderRef& from, std::size_t limit,
                                     std::size_t expected) {
  constexpr std::size_t kFirstSize = 512;
  std::string text;
  for (std::size_t size = 0;;) {
    if (size == text.size()) {
      // One byte more than is expected, or allowed, shows whether the stream ends there.
      const std::size_t wanted = expected > size ? expected : std::max(kFirstSize, 2 * size);
      text.resize(std::min(wanted, limit) + 1);
    }
    const auto count = from.read(std::span(text).subspan(size));
    if (!count.ok()) return count.status();
    if (*count == 0) {
      text.resize(size);
      return text;
    }
    size += *count;
    if (size > limit) {
      return absl::ResourceExhaustedError(absl::StrCat("input longer than ", limit, " bytes"));
    }
  }
}

absl::Status read_full(const ReaderRef& from, std::span<char> buffer) {
  std::size_t filled = 0;
  try {
    while (filled < buffer.size()) {
      const auto count = from.read(buffer.subspan(filled));
      if (!count.ok()) return count.status();
      if (*count == 0) return absl::OutOfRangeError(filled == 0 ? "EOF" : "unexpected EOF");
      filled += *count;
    }
  } catch (const Interrupted&) {
    if (filled == 0) throw;
    return cut_short_by_interrupt();
  }
  return absl::OkStatus();
}

class ByteQueue final : public Shared {
 public:
  explicit ByteQueue(std::string text) : bytes(std::move(text)) {}

  Mutex mutex;
  std::string bytes;
  std::size_t start = 0;  // of what is unread
};

}  // namespace goro::detail

namespace goro::io {

// Each call holds a reference of its own, since whoever sees its effect may destroy the handle.

absl::StatusOr<std::size_t> Reader::read(std::span<char> buffer, std::source_location site) const {
  const auto held = held_;
  if (!held) return absl::FailedPreconditionError("io: read from nil Reader");
  return held->read(buffer, site);
}

absl::Status Writer::write(std::string_view data, std::source_location site) const {
  const auto held = held_;
  if (!held) return absl::FailedPreconditionError("io: write to nil Writer");
  return held->write(data, site);
}

Reader limit_reader(Reader from, std::uint64_t limit) {
  struct Limited {
    absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) {
      if (left == 0) return 0;
      auto count = source.read(buffer.first(std::min<std::uint64_t>(buffer.size(), left)), site);
      if (count.ok()) left -= *count;
      return count;
    }
    absl::StatusOr<std::size_t> read(std::span<char> buffer) { return read(buffer, {}); }

    Reader source;
    std::uint64_t left;
  };
  return Limited{std::move(from), limit};
}

Writer discard() {
  struct Discard {
    static absl::Status write(std::string_view /*data*/) { return absl::OkStatus(); }
  };
  return Discard();
}

Buffer::Buffer(std::string text) : bytes_(detail::make_ref<detail::ByteQueue>(std::move(text))) {}

absl::StatusOr<std::size_t> Buffer::read(std::span<char> buffer) const {
  const auto queue = bytes_;
  const std::lock_guard guard(queue->mutex);
  const std::size_t count = queue->bytes.copy(buffer.data(), buffer.size(), queue->start);
  queue->start += count;
  return count;
}

absl::Status Buffer::write(std::string_view data) const {
  const auto queue = bytes_;
  const std::lock_guard guard(queue->mutex);
  // Memory follows what is unread, and no more bytes are moved than have been read.
  if (queue->start > queue->bytes.size() / 2) queue->bytes.erase(0, std::exchange(queue->start, 0));
  queue->bytes += data;
  return absl::OkStatus();
}

std::string Buffer::str() const {
  const std::lock_guard guard(bytes_->mutex);
  return bytes_->bytes.substr(bytes_->start);
}

std::size_t Buffer::size() const {
  const std::lock_guard guard(bytes_->mutex);
  return bytes_->bytes.size() - bytes_->start;
}

}  // namespace goro::io
