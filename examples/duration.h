// Go's time.Duration and time.ParseDuration, for the examples' command lines.

#pragma once

#include <chrono>
#include <optional>
#include <string>

#include <absl/time/time.h>

using Duration = std::chrono::nanoseconds;

inline std::optional<Duration> parse_duration(const std::string& text) {
  absl::Duration duration;
  if (!absl::ParseDuration(text, &duration)) return std::nullopt;
  return absl::ToChronoNanoseconds(duration);
}
