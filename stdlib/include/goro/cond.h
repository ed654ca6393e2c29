// Go's sync.Cond, with the spellings of std::condition_variable too.
//
//   goro::Cond changed(mutex);         goro::Cond changed;
//   mutex.lock();                      std::unique_lock lock(mutex);
//   while (!ready) changed.wait();     changed.wait(lock, [&] { return ready; });
#pragma once

#include <concepts>
#include <memory>
#include <source_location>

#include <goro/detail/list.h>
#include <goro/detail/requirements.h>
#include <goro/detail/spin_lock.h>

namespace goro {
namespace detail {

template <class Lock>
concept Lockable = requires(Lock& lock) {
  lock.lock();
  lock.unlock();
};

// Any lock, by reference.
struct Locker {
  constexpr Locker() = default;
  template <Lockable Lock>
  constexpr explicit Locker(Lock* target) noexcept
      : object(target),
        lock([](void* erased, [[maybe_unused]] std::source_location site) {
          if constexpr (requires(Lock& typed) { typed.lock(site); }) {
            static_cast<Lock*>(erased)->lock(site);
          } else {
            static_cast<Lock*>(erased)->lock();
          }
        }),
        unlock([](void* erased) { static_cast<Lock*>(erased)->unlock(); }) {}

  void* object = nullptr;
  void (*lock)(void*, std::source_location) = nullptr;
  void (*unlock)(void*) = nullptr;
};

}  // namespace detail

// Waiters are woken in the order they came, and never spuriously. Waits cannot be interrupted; to
// wait with a timeout or a context, use a channel.
class Cond {
 public:
  // Each wait names its lock.
  constexpr Cond() = default;
  // Waits that name no lock use this one.
  template <detail::Lockable Lock>
  constexpr explicit Cond(Lock& lock) noexcept : bound_(std::addressof(lock)) {}
  Cond(const Cond&) = delete;
  Cond& operator=(const Cond&) = delete;

  // Unlocks and starts to wait in one step, and locks again before it returns. Throws Panic if
  // there is no lock, and whatever unlocking throws.
  void wait(std::source_location site = std::source_location::current()) {
    wait_with(bound_, site);
  }
  template <detail::Lockable Lock>
  void wait(Lock& lock, std::source_location site = std::source_location::current()) {
    wait_with(detail::Locker(std::addressof(lock)), site);
  }

  // Waits for as long as `ready()`, which is called with the lock held, is false.
  template <std::predicate Ready>
  void wait(Ready ready, std::source_location site = std::source_location::current()) {
    while (!ready()) wait(site);
  }
  template <detail::Lockable Lock, std::predicate Ready>
  void wait(Lock& lock, Ready ready, std::source_location site = std::source_location::current()) {
    while (!ready()) wait(lock, site);
  }

  // Wake the longest waiter, or all. The caller need not hold the lock.
  void signal() noexcept;
  void broadcast() noexcept;
  void notify_one() noexcept { signal(); }
  void notify_all() noexcept { broadcast(); }

 private:
  void wait_with(detail::Locker locker, std::source_location site);

  detail::Locker bound_;
  detail::SpinLock queue_lock_;
  detail::WaitList waiters_;
};

}  // namespace goro
