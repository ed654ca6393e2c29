// A Mux's pattern, and how the requests that two of them match are related.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

namespace goro::detail::http1 {

// A path is the segments after each of its slashes, so "/a/" is "a" and an empty one.
struct Pattern {
  enum class Kind : std::uint8_t {
    kLiteral,  // "{$}" is an empty one
    kOne,      // "{name}": any segment but an empty one
    kRest,     // "{name...}" or a final slash: one segment or more
  };
  struct Segment {
    Kind kind;
    std::string text;  // a literal, decoded, or a wildcard's name
  };

  static absl::StatusOr<Pattern> parse(std::string_view text);

  // Whether some request matches both, and neither is the more specific.
  [[nodiscard]] bool conflicts_with(const Pattern& other) const;

  std::string text;
  std::string method;  // empty for any
  std::string host;    // in lower case; empty for any
  std::vector<Segment> segments;
};

// `path` with a leading slash, and with no "//", "." or "..".
std::string clean_path(std::string_view path);
bool is_clean_path(std::string_view path);

}  // namespace goro::detail::http1
