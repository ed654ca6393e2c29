// Forcing the change of thread that load brings about only now and then.
#pragma once

#include <unistd.h>

#include <goro/blocking.h>
#include <goro/chan.h>
#include <goro/fiber.h>

namespace goro::test {

// Returns on another thread. It needs a runtime of one worker, and a caller that is not locked.
inline void change_threads() {
  const auto release = make_chan<Unit>();
  for (const pid_t before = gettid(); gettid() == before; yield()) {
    go([release] {
      const auto guard = lock_os_thread();
      static_cast<void>(release.recv());
    });
  }
  release.close();
}

struct ErrnoReadings {
  int inside_blocking;
  int afterwards;
};

// Uses errno, changes threads, and then makes a call in blocking() that fails with EBADF.
ErrnoReadings read_errno_after_a_move();

}  // namespace goro::test
