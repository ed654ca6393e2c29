// What must happen soon. A promise that stays open for too long fails the run, so a lost wake-up
// shows even if the monitor, or some later event, would have made up for it.
#pragma once

#include <cstddef>

#include "machine/machine.h"

namespace goro::machine {

enum class Promise : std::size_t {};

// `failure` is a literal. The time in which threads are stalled does not count.
Promise promise(const char* failure, Time due);
// Keeping one twice does nothing.
void keep(Promise promise);

// How long after its due time a promise may be kept: without and with a stale load in the run.
void set_patience(Duration usual, Duration after_stale_load);

// For the machine.
void reset_promises();
void check_promises();

}  // namespace goro::machine
