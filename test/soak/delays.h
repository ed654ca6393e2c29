// Holds threads up inside the library. The compiler calls delays.cc at each branch of a copy that
// is built with -fsanitize-coverage=trace-pc, so the library's sources know nothing of it.
#pragma once

#include <cstdint>

namespace goro::soak {

// The seed picks the places, and which visits to each are delayed for how long. No other thread may
// be in the library meanwhile.
void plan_delays(std::uint64_t seed);

// Zero with the ordinary library.
std::uint64_t delays_so_far();

}  // namespace goro::soak
