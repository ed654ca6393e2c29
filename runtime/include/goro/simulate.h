// Deterministic testing: one thread, virtual time, and a seed that decides every choice.
#pragma once

#include <concepts>
#include <cstdint>
#include <exception>
#include <source_location>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include <goro/detail/main_call.h>

namespace goro {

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
void simulate(std::uint64_t seed, const MainCall& main);
void explore(std::int64_t runs, const MainCall& main);
}  // namespace detail

// As run(), but on the calling thread and in virtual time: Clock jumps to the next timer whenever
// every fiber waits. Each call that could block is a point where another fiber may run, and `seed`
// decides which, and every select. One seed gives one execution.
//
// After `f` returns, the other fibers run on until they finish or block for good, so what they use
// must outlive `f`. Those that keep themselves going, such as a ticker loop, are then interrupted.
//
// Throws Deadlock for a deadlock or a leaked fiber, and rethrows an exception that leaves any
// fiber. Sockets, signals and run() cannot be simulated, and are refused.
template <std::invocable F>
std::invoke_result_t<F> simulate(std::uint64_t seed, F&& f,
                                 std::source_location site = std::source_location::current()) {
  return detail::call_as_main(std::forward<F>(f), site,
                              [&](const detail::MainCall& main) { detail::simulate(seed, main); });
}

// Simulates `f` with the seeds 1 to `runs`, and throws ExploreFailure for the first that throws.
// With GORO_SEED set in the environment, it runs that seed alone.
template <class F>
  requires std::invocable<F&>
void explore(std::int64_t runs, F&& f,
             std::source_location site = std::source_location::current()) {
  auto body = [&] { static_cast<void>(f()); };
  detail::explore(runs, detail::make_main_call(body, site));
}

}  // namespace goro
