// Deterministic testing: one thread, virtual time, and a seed that decides every choice.
#pragma once

#include <chrono>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <source_location>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include <goro/clock.h>
#include <goro/detail/main_call.h>

namespace goro {

// A step is one turn of a fiber: from one of goro's calls to the next, or through one. A value out
// of range makes simulate() and explore() throw Panic.
struct SimOptions {
  // On some seeds the clock runs ahead while fibers could still run, by up to this much in all, so
  // that timers race with work.
  Clock::duration time_slack = {};

  // Faults of the network, for TCP and UDP. A rate is a probability, from 0 to 1.

  // Each write, datagram and step of a handshake is on its way for up to this long. A stream keeps
  // its order, and datagrams do not.
  Clock::duration latency = {};
  // That a write resets its connection, after none, some or all of its bytes have arrived.
  double reset_rate = 0;
  // That sending cuts off a server's address, or two datagram sockets from each other, for up to
  // `partition_length`. Datagrams are lost meanwhile. Streams and dials stall, and each may
  // take as long again to resume.
  double partition_rate = 0;
  Clock::duration partition_length = std::chrono::seconds(30);
  // That a datagram is lost.
  double loss_rate = 0;
  // How many unread bytes make a writer wait.
  std::size_t socket_buffer = std::size_t{256} * 1024;

  // A run in which `f` has not returned after this many steps fails.
  std::int64_t step_limit = 10'000'000;
  // Time stands still while fibers can run, but not for ever: it starts to pass after this many
  // steps, or a fifth as many if they only poll.
  std::int64_t busy_steps = 500'000;
  // Beside fibers that keep going, one that waits for this many steps counts as stuck if `f` has
  // returned, or if it is in a cycle that only an interrupt or a stranger's unlock() could break.
  std::int64_t stall_steps = 300'000;
  // Whether a fiber that keeps itself going after `f` has returned, such as a ticker loop, fails
  // the run at the step limit. Otherwise it is interrupted.
  bool must_finish = false;
  // A failure is printed on stderr before the remaining fibers unwind, which may crash or hang.
  // This prints it only on a crash: for tests that expect a failure.
  bool quiet = false;

  friend bool operator==(const SimOptions&, const SimOptions&) = default;
};

// Thrown by explore(). what() names the seed, how to replay it, and the failure. The exception of
// the failed run is nested in it, for std::rethrow_if_nested.
class ExploreFailure : public std::runtime_error, public std::nested_exception {
 public:
  ExploreFailure(std::uint64_t seed, const std::string& message)
      : std::runtime_error(message), seed_(seed) {}

  [[nodiscard]] std::uint64_t seed() const noexcept { return seed_; }

 private:
  std::uint64_t seed_;
};

namespace detail {
void simulate(std::uint64_t seed, const SimOptions& options, const MainCall& main);
void explore(std::int64_t runs, const SimOptions& options, const MainCall& main);
}  // namespace detail

// As run(), but on the calling thread and in virtual time: Clock jumps to the next timer whenever
// every fiber waits. Another fiber may run before and after each call that could block or wake, and
// `seed` decides which, and every select. One seed gives one execution. <goro/net.h> works in
// memory.
//
// After `f` returns, the other fibers run on until they finish or block for good, so what they use
// must outlive `f`. Those that keep themselves going, such as a ticker loop, are then interrupted.
//
// Throws Deadlock for a deadlock, a leaked fiber or the step limit, and rethrows an exception that
// leaves any fiber. If the process dies meanwhile, the seed is printed. Real descriptors, signals
// and run() cannot be simulated, and are refused.
template <std::invocable F>
std::invoke_result_t<F> simulate(std::uint64_t seed, const SimOptions& options, F&& f,
                                 std::source_location site = std::source_location::current()) {
  return detail::call_as_main(std::forward<F>(f), site, [&](const detail::MainCall& main) {
    detail::simulate(seed, options, main);
  });
}

template <std::invocable F>
std::invoke_result_t<F> simulate(std::uint64_t seed, F&& f,
                                 std::source_location site = std::source_location::current()) {
  return goro::simulate(seed, SimOptions(), std::forward<F>(f), site);
}

// Simulates `f` with the seeds 1 to `runs`, and throws ExploreFailure for the first that throws.
// With GORO_SEED set in the environment, it runs that seed alone.
template <class F>
  requires std::invocable<F&>
void explore(std::int64_t runs, const SimOptions& options, F&& f,
             std::source_location site = std::source_location::current()) {
  auto body = [&] { static_cast<void>(f()); };
  detail::explore(runs, options, detail::make_main_call(body, site));
}

template <class F>
  requires std::invocable<F&>
void explore(std::int64_t runs, F&& f,
             std::source_location site = std::source_location::current()) {
  goro::explore(runs, SimOptions(), f, site);
}

}  // namespace goro
