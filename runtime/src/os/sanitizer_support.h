// What the scheduler tells the sanitizers.
//
// Fibers that follow each other on a worker share its queue and its locks. If ThreadSanitizer saw
// that, it would order every fiber after the last and miss their races. So scheduler code runs
// unobserved, and states the edges that the memory model promises: go, wake, join and run's return.
#pragma once

#include <cstddef>

#include <goro/detail/sanitizers.h>

#include "os/thread_locals.h"
#include "os/valgrind.h"

extern "C" {
[[gnu::weak]] void* __tsan_get_current_fiber();
[[gnu::weak]] void* __tsan_create_fiber(unsigned flags);
[[gnu::weak]] void __tsan_destroy_fiber(void* fiber);
[[gnu::weak]] void __tsan_switch_to_fiber(void* fiber, unsigned flags);
[[gnu::weak]] void __tsan_set_fiber_name(void* fiber, const char* name);
[[gnu::weak]] void AnnotateIgnoreWritesBegin(const char* file, int line);
[[gnu::weak]] void AnnotateIgnoreWritesEnd(const char* file, int line);
[[gnu::weak]] void AnnotateIgnoreSyncBegin(const char* file, int line);
[[gnu::weak]] void AnnotateIgnoreSyncEnd(const char* file, int line);
[[gnu::weak]] void AnnotateBenignRaceSized(const char* file, int line, const volatile void* address,
                                           std::size_t size, const char* description);
[[gnu::weak]] void __sanitizer_start_switch_fiber(void** fake_stack, const void* bottom,
                                                  std::size_t size);
[[gnu::weak]] void __sanitizer_finish_switch_fiber(void* fake_stack, const void** old_bottom,
                                                   std::size_t* old_size);
[[gnu::weak]] void* __asan_get_current_fake_stack();
[[gnu::weak]] void* __asan_addr_is_in_fake_stack(void* fake_stack, void* address, void** begin,
                                                 void** end);
[[gnu::weak]] void __lsan_do_leak_check();
[[gnu::weak]] void __lsan_register_root_region(const void* address, std::size_t size);
[[gnu::weak]] void __lsan_unregister_root_region(const void* address, std::size_t size);
}

namespace goro::detail {

inline constexpr unsigned kTsanSwitchWithoutSync = 1;

inline bool lsan_present() noexcept { return &__lsan_register_root_region != nullptr; }

// Whether a tool watches each allocation and stack, which goro then must not reuse unseen.
inline bool sanitizer_present() noexcept {
  return tsan_present() || asan_present() || lsan_present() || valgrind::is_memcheck();
}

// ThreadSanitizer takes the start of a thread for a write to all its thread_locals, so whatever
// runs on the thread must be ordered after that, and after nothing else. Each exit from scheduler
// code acquires this address, which a new worker thread releases.
inline const void* thread_birth() noexcept { return thread_token(); }

// These nest, per fiber. Ignoring writes ignores reads too.
[[gnu::always_inline]] inline void enter_scheduler_code() noexcept {
  if (!tsan_present()) return;
  AnnotateIgnoreWritesBegin("", 0);
  AnnotateIgnoreSyncBegin("", 0);
}
[[gnu::always_inline]] inline void leave_scheduler_code() noexcept {
  if (!tsan_present()) return;
  AnnotateIgnoreSyncEnd("", 0);
  AnnotateIgnoreWritesEnd("", 0);
  tsan_acquire(thread_birth());
}

class SchedulerCode {
 public:
  [[gnu::always_inline]] SchedulerCode() noexcept { enter_scheduler_code(); }
  SchedulerCode(const SchedulerCode&) = delete;
  SchedulerCode& operator=(const SchedulerCode&) = delete;
  [[gnu::always_inline]] ~SchedulerCode() { leave_scheduler_code(); }
};

// A call from scheduler code out to code that is checked as usual.
class ObservedCode {
 public:
  [[gnu::always_inline]] ObservedCode() noexcept { leave_scheduler_code(); }
  ObservedCode(const ObservedCode&) = delete;
  ObservedCode& operator=(const ObservedCode&) = delete;
  [[gnu::always_inline]] ~ObservedCode() { enter_scheduler_code(); }
};

}  // namespace goro::detail
