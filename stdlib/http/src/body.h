// What stands behind a Body.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <source_location>
#include <span>
#include <string_view>

#include <absl/status/statusor.h>

#include <goro/detail/ref.h>
#include <goro/http/message.h>

namespace goro::detail::http1 {

inline absl::Status read_after_close() {
  return absl::FailedPreconditionError("http: invalid Read on closed Body");
}

class BodySource : public Shared {
 public:
  // `buffer` is not empty.
  virtual absl::StatusOr<std::size_t> read(std::span<char> buffer, std::source_location site) = 0;
  virtual void close() = 0;
  [[nodiscard]] virtual std::optional<std::uint64_t> length() const noexcept = 0;

  // What is unread, if all of it is in memory and so can be sent any number of times.
  [[nodiscard]] virtual std::optional<std::string_view> text() const { return std::nullopt; }

  [[nodiscard]] static std::optional<std::string_view> text_of(const http::Body& body) {
    return body.source_ ? body.source_->text() : "";
  }

  [[nodiscard]] http::Body share_as_body() {
    http::Body body;
    body.source_ = Ref<BodySource>::share(*this);
    return body;
  }
};

}  // namespace goro::detail::http1
