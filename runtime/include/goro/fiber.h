// Starting fibers, and the handle to one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <source_location>
#include <string>
#include <type_traits>
#include <utility>

#include <goro/detail/requirements.h>
#include <goro/detail/task.h>

namespace goro {

struct FiberOptions {
  // Shown in dumps, traces and crash reports.
  std::string name = {};
  // In bytes, at least 16 KiB. Zero means the runtime's Options::stack_size.
  std::size_t stack_size = 0;
};

// A shared handle to a fiber. Dropping it leaves the fiber running.
class Fiber {
 public:
  // Refers to no fiber: it converts to false, its id is 0, and join() and interrupt() panic.
  Fiber() = default;
  Fiber(const Fiber& other) noexcept;
  Fiber(Fiber&& other) noexcept : state_(std::exchange(other.state_, nullptr)) {}
  Fiber& operator=(Fiber other) noexcept {
    std::swap(state_, other.state_);
    return *this;
  }
  ~Fiber() {
    if (state_ != nullptr) detail::release(*state_);
  }

  // Waits until the fiber has finished and its function and arguments are destroyed. Any number of
  // callers may join. Throws Interrupted, or Panic if a fiber joins itself.
  void join(std::source_location site = std::source_location::current()) const;

  // Makes the fiber's current or next wait in a channel operation, select, sleep, join,
  // WaitGroup::wait or network call throw Interrupted, once. A call that need not wait succeeds.
  void interrupt() const;

  // Unique in the process; inside simulate(), unique in that simulation.
  [[nodiscard]] std::uint64_t id() const noexcept;

  explicit operator bool() const noexcept { return state_ != nullptr; }
  friend bool operator==(const Fiber&, const Fiber&) = default;

 private:
  friend Fiber detail::spawn(const detail::Task&, const FiberOptions*, std::source_location);
  friend detail::FiberState& detail::state_of(const Fiber&) noexcept;
  explicit Fiber(detail::FiberState* state) noexcept : state_(state) {}

  detail::FiberState* state_ = nullptr;
};

// go(f, args...) starts f(args...) on a new fiber. `f` and the arguments are copied or moved, as
// by std::thread; use std::ref to pass a reference. The fiber belongs to the caller's runtime or,
// on a plain thread, to a default runtime that starts on first use.
//
// An exception that leaves the fiber, other than Interrupted, ends the process with status 2.
//
// The arguments are spelled out because a parameter pack cannot precede the spawn site.
template <class F, class A = detail::Absent, class B = detail::Absent, class C = detail::Absent,
          class D = detail::Absent, class E = detail::Absent, class G = detail::Absent>
  requires detail::Spawnable<F, A, B, C, D, E, G>
Fiber go(F&& f, A&& a = {}, B&& b = {}, C&& c = {}, D&& d = {}, E&& e = {}, G&& g = {},
         std::source_location site = std::source_location::current()) {
  return detail::spawn_call<Fiber>(nullptr, site, std::forward<F>(f), std::forward<A>(a),
                                   std::forward<B>(b), std::forward<C>(c), std::forward<D>(d),
                                   std::forward<E>(e), std::forward<G>(g));
}

// go(options, f, args...) also gives the fiber a name or a stack size. A bad size throws Panic.
template <class F, class A = detail::Absent, class B = detail::Absent, class C = detail::Absent,
          class D = detail::Absent, class E = detail::Absent, class G = detail::Absent>
  requires detail::Spawnable<F, A, B, C, D, E, G>
Fiber go(const FiberOptions& options, F&& f, A&& a = {}, B&& b = {}, C&& c = {}, D&& d = {},
         E&& e = {}, G&& g = {}, std::source_location site = std::source_location::current()) {
  return detail::spawn_call<Fiber>(&options, site, std::forward<F>(f), std::forward<A>(a),
                                   std::forward<B>(b), std::forward<C>(c), std::forward<D>(d),
                                   std::forward<E>(e), std::forward<G>(g));
}

// With more than six arguments, diagnostics do not know the spawn site.
template <class F, class... Args>
  requires(sizeof...(Args) > 6 && detail::Spawnable<F, Args...>)
Fiber go(F&& f, Args&&... args) {
  return detail::spawn_call<Fiber>(nullptr, {}, std::forward<F>(f), std::forward<Args>(args)...);
}
template <class F, class... Args>
  requires(sizeof...(Args) > 6 && detail::Spawnable<F, Args...>)
Fiber go(const FiberOptions& options, F&& f, Args&&... args) {
  return detail::spawn_call<Fiber>(&options, {}, std::forward<F>(f), std::forward<Args>(args)...);
}

// For a call that cannot work, so that the compiler names the reason and not every overload.
template <class F, class... Args>
  requires(!detail::Spawnable<F, Args...> && !std::is_convertible_v<F, const FiberOptions&>)
detail::WhyNotSpawnable<F, Args...> go(F&&, Args&&...) = delete;
template <class F, class... Args>
  requires(!detail::Spawnable<F, Args...>)
detail::WhyNotSpawnable<F, Args...> go(const FiberOptions&, F&&, Args&&...) = delete;

// Lets the other runnable fibers go first. On a plain thread it yields the thread.
void yield();

}  // namespace goro
