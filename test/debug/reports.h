// What the tests of reports share.
#pragma once

#include <cstddef>
#include <source_location>
#include <string>

#include <goro/goro.h>

#include "runtime/helpers.h"
#include "support/everywhere.h"

namespace goro::test {

// The place that lies `offset` lines after the caller's, as reports put it.
inline std::string line_at(int offset,
                           std::source_location site = std::source_location::current()) {
  return site.file_name() + (":" + std::to_string(static_cast<int>(site.line()) + offset));
}

inline std::size_t count_of(const std::string& text, const std::string& part) {
  std::size_t count = 0;
  for (auto at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++count;
  return count;
}

// The first dump that contains `part`.
inline std::string dump_showing(const std::string& part,
                                std::source_location site = std::source_location::current()) {
  std::string dump;
  await([&] { return count_of(dump = dump_fibers(), part) != 0; }, site);
  return dump;
}

inline std::string title_of(const Fiber& fiber, const std::string& name) {
  return "fiber " + std::to_string(fiber.id()) + " \"" + name + "\"";
}

}  // namespace goro::test
