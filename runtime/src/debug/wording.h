// How reports put places, fibers, times and stacks into words.
#pragma once

#include <source_location>
#include <string>
#include <unordered_map>

#include <goro/clock.h>

#include "fiber/context_switch.h"
#include "fiber/fiber_state.h"

namespace goro::detail {

std::string place_text(std::source_location site);
std::string fiber_title(const FiberState& fiber);
// As coarse as the clock that dates waits: "about 3 s".
std::string rough_time(Clock::duration time);
// Returns `name` itself if it is not a mangled one.
std::string demangled(const char* name);

class Symbolizer {
 public:
  // A line for each frame, but for goro's own plumbing.
  std::string lines(const Backtrace& backtrace);

 private:
  const std::string& symbol(void* address);

  std::unordered_map<void*, std::string> symbols_;
};

}  // namespace goro::detail
