#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <utility>

#include "common/meter.h"
#include "common/settings.h"

namespace bench {

using Workloads = std::map<std::string, Result (*)(const Settings&)>;

// Warms up, runs the row's workload and prints its result as one line of JSON.
void run_row(const Workloads& workloads, const Settings& settings);

// Ends the process with status 1: a workload went wrong.
[[noreturn]] void fail(std::string_view reason);

// Fails unless the two are equal.
void check_equal(std::string_view what, std::uint64_t actual, std::uint64_t expected);

// Receives from a channel that must still be open.
auto take(const auto& channel) {
  auto element = channel.recv();
  if (!element) fail("a channel closed early");
  return *std::move(element);
}

}  // namespace bench
