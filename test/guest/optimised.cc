// Always built with -O2, since only an optimiser keeps the address of errno across a wait.
#include <cerrno>

#include "moving.h"

namespace goro::test {

ErrnoReadings read_errno_after_a_move() {
  errno = 0;
  change_threads();
  const int inside = blocking([] { return close(-1) == 0 ? 0 : errno; });
  return {inside, last_errno()};
}

}  // namespace goro::test
