// Body, and the kinds that a user can make: text and a stream.

#include "body.h"

#include <mutex>
#include <string>
#include <utility>

#include <goro/detail/atomic.h>
#include <goro/detail/spin_lock.h>

namespace goro::detail::http1 {
namespace {

class TextBody final : public BodySource {
 public:
  explicit TextBody(std::string text) : text_(std::move(text)), unread_(text_) {}

  absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location) override {
    std::string_view taken;
    {
      const std::lock_guard guard(lock_);
      if (!unread_) return read_after_close();
      taken = unread_->substr(0, buffer.size());
      unread_->remove_prefix(taken.size());
    }
    return taken.copy(buffer.data(), buffer.size());
  }

  void close() override {
    const std::lock_guard guard(lock_);
    unread_.reset();
  }

  [[nodiscard]] std::optional<std::uint64_t> length() const noexcept override {
    return text_.size();
  }

  [[nodiscard]] std::optional<std::string_view> text() const override {
    const std::lock_guard guard(lock_);
    return unread_;
  }

 private:
  const std::string text_;
  mutable SpinLock lock_;
  std::optional<std::string_view> unread_;  // none once closed
};

class StreamedBody final : public BodySource {
 public:
  StreamedBody(io::Reader from, std::optional<std::uint64_t> length)
      : from_(std::move(from)), length_(length) {}

  absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) override {
    if (closed_.load()) return read_after_close();
    return from_.read(buffer, site);
  }

  void close() override { closed_.store(true); }
  [[nodiscard]] std::optional<std::uint64_t> length() const noexcept override { return length_; }

 private:
  const io::Reader from_;
  const std::optional<std::uint64_t> length_;
  Atomic<bool> closed_;
};

}  // namespace
}  // namespace goro::detail::http1

namespace goro::http {

Body::Body(std::string text)
    : Body(detail::make_ref<detail::http1::TextBody>(std::move(text))->share_as_body()) {}

Body Body::streamed(io::Reader from, std::optional<std::uint64_t> length) {
  return detail::make_ref<detail::http1::StreamedBody>(std::move(from), length)->share_as_body();
}

absl::StatusOr<std::size_t> Body::read(std::span<char> buffer, std::source_location site) const {
  const auto source = source_;  // whoever sees the call's effect may destroy this handle
  if (!source || buffer.empty()) return 0;
  return source->read(buffer, site);
}

void Body::close() const {
  if (const auto source = source_) source->close();
}

std::optional<std::uint64_t> Body::content_length() const noexcept {
  return source_ ? source_->length() : 0;
}

}  // namespace goro::http
