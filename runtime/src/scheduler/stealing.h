// When an idle thread steals, and from whom.
//
// Moving a fiber to another core costs more than many messages do. So a searcher first watches:
//  - A worker that switches quickly, with only its run-next slot in use, is left alone.
//  - One that has a queue, or stays in one fiber for microseconds while another waits, is robbed.
// Whether that paid shows only afterwards: see governor.h. While the governor says so,
// threads that share much hand their fibers to another, and searchers steal only where fibers run
// long.
#pragma once

#include <cstddef>

#include <goro/clock.h>

#include "fiber/runtime.h"
#include "scheduler/governor.h"
#include "scheduler/intake.h"
#include "scheduler/thread_pool.h"

namespace goro::detail {

class Stealing {
 public:
  // `processors` is how many of them the workers can use at once.
  Stealing(Runtime& runtime, Intake& intake, ThreadPool& pool, const Governor& governor,
           std::size_t processors) noexcept
      : runtime_(runtime),
        intake_(intake),
        pool_(pool),
        governor_(governor),
        processors_(processors) {}

  // Returns true with a fiber in `me`'s queue, or false if it is time to sleep.
  bool search(PoolThread& me, bool has_just_run) noexcept;

  // Has the searcher that naps, if one does, look again at once.
  void end_nap() noexcept {
    if (PoolThread* napper = napper_.load()) napper->parker.notify();
  }

 private:
  bool nap(PoolThread& me, Clock::time_point until) noexcept;

  Runtime& runtime_;
  Intake& intake_;
  ThreadPool& pool_;
  const Governor& governor_;
  const std::size_t processors_;
  alignas(kCacheLine) InnerAtomic<PoolThread*> napper_;
  InnerAtomic<std::size_t> spinners_;
};

}  // namespace goro::detail
