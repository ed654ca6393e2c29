// Go's sync.WaitGroup.
//
//   goro::WaitGroup group;
//   for (const auto& url : urls) group.go([url] { fetch(url); });
//   group.wait();
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <source_location>
#include <type_traits>
#include <utility>

#include <goro/errors.h>
#include <goro/fiber.h>

namespace goro {
namespace detail {

class GroupCounter;
struct FiberNotes;

// A fiber's place in a WaitGroup. It keeps the counter alive.
class Membership {
 public:
  explicit Membership(GroupCounter& counter);
  Membership(Membership&& other) noexcept : counter_(std::exchange(other.counter_, nullptr)) {}
  ~Membership() {
    if (counter_ != nullptr) drop();
  }

  // Once started, only finish() counts as done. So a fiber that throws is reported before the
  // program can get past wait() and exit.
  void start() noexcept;
  void finish();

 private:
  void drop() noexcept;

  GroupCounter* counter_;
  FiberNotes* member_ = nullptr;  // once it has started
};

template <class F>
struct GroupMember {
  Membership membership;
  std::optional<F> function;

  void operator()() {
    membership.start();
    try {
      static_cast<void>(std::move(*function)());
    } catch (const Interrupted&) {  // a quiet end, as for any fiber
    }
    function.reset();
    membership.finish();
  }
};

}  // namespace detail

// Counts unfinished work. It may be reused, and any number of callers may wait. Each done() happens
// before the return of the wait() that it ends.
class WaitGroup {
 public:
  WaitGroup() noexcept;
  WaitGroup(const WaitGroup&) = delete;
  WaitGroup& operator=(const WaitGroup&) = delete;

  // Fibers that go() started, and callers already parked in wait(), may outlive the group.
  //
  // If an interrupted wait() is unwinding the owner, this first gives the counter 100 ms to reach
  // zero: a shutdown interrupts the counted fibers too, and they may use the owner's variables.
  ~WaitGroup();

  // Adds `delta`, which may be negative. If the counter would leave the range 0 to 2^31 - 1, it
  // stays as it is and this throws Panic.
  template <std::integral Delta = int>
  void add(Delta delta = 1) {
    change(static_cast<std::int64_t>(delta));
  }
  void done() { change(-1); }

  // Waits until the counter is zero. Throws Interrupted.
  void wait(std::source_location site = std::source_location::current()) const;

  // Starts `f` on a new fiber, and counts it until it has returned or was interrupted, and `f` is
  // destroyed.
  template <detail::Spawnable F>
  Fiber go(F&& f, std::source_location site = std::source_location::current()) {
    using Function = std::decay_t<F>;
    return detail::spawn_call<Fiber>(
        nullptr, site,
        detail::GroupMember<Function>{detail::Membership(*counter_),
                                      std::optional<Function>(std::in_place, std::forward<F>(f))});
  }

 private:
  void change(std::int64_t delta);

  detail::GroupCounter* counter_;
};

}  // namespace goro
