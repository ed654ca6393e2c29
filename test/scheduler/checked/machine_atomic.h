// The channel checker's goro::detail::Atomic, with its calls sent through the machine.
#pragma once

#include "machine/atomics.h"

namespace goro::detail {
namespace checker = goro::machine;
}

#include "instrumentation.h"
