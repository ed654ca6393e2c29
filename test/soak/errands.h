// Short jobs that use the scheduler in different ways, and check their own results.
#pragma once

#include <chrono>
#include <cstdint>

#include "common.h"

namespace goro::soak {

// Has some fibers run a few kinds of errand, over and over, for about `length`.
void run_errands(std::uint64_t seed, std::chrono::milliseconds length, Totals& totals);

}  // namespace goro::soak
