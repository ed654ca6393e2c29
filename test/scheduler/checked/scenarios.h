// The programs that the scheduler is checked on.
#pragma once

#include <span>

namespace goro::scenarios {

struct Scenario {
  const char* name;
  void (*program)();
};

// See exports.map.
inline namespace exported {
std::span<const Scenario> all();
}

}  // namespace goro::scenarios
