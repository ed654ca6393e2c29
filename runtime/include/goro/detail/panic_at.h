// A Panic that knows the call at fault. what() keeps to Go's words, and a report adds the place.
#pragma once

#include <source_location>

#include <goro/errors.h>

namespace goro::detail {

class PanicAt final : public Panic {
 public:
  PanicAt(const char* message, std::source_location site) : Panic(message), site_(site) {}

  [[nodiscard]] std::source_location site() const noexcept { return site_; }

 private:
  std::source_location site_;
};

// Throws one, out of line.
[[noreturn]] void panic_at(const char* message, std::source_location site);

}  // namespace goro::detail
