// One round of the soak: a call of run(), or two at once, with channel traffic, errands or both.
#pragma once

#include <cstdint>

#include "common.h"
#include "traffic.h"

namespace goro::soak {

// `seed` decides the cast, each actor's choices and the delays, but not the schedule.
void run_round(std::uint64_t seed, const IdleChannels& idle, Totals& totals);

}  // namespace goro::soak
