#include <cerrno>

#include <goro/blocking.h>

#include "os/thread_locals.h"

namespace goro {

GORO_OPAQUE int last_errno() noexcept { return errno; }

}  // namespace goro
