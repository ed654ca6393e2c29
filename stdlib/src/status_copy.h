#pragma once

#include <string>

#include <absl/status/status.h>

namespace goro::detail {

// A copy that shares no message with `status`. Abseil drops shared references in code that
// ThreadSanitizer cannot see, so a status shared between fibers would be reported as a race.
inline absl::Status unshared_copy(const absl::Status& status) {
  absl::Status copy(status.code(), status.message());
  status.ForEachPayload([&](absl::string_view type, const absl::Cord& payload) {
    // Cord's constructor from a string is a template, whose name clang 18 and later mangle unlike
    // the g++ that may have built Abseil.
    const std::string bytes(payload);
    copy.SetPayload(type, absl::Cord(absl::string_view(bytes)));
  });
  return copy;
}

}  // namespace goro::detail
