// However the process dies in a simulation, the seed comes out, and a report comes first.
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>

#include <goro/detail/sanitizers.h>
#include <goro/detail/services.h>

#include "reports.h"

namespace goro::test {
namespace {

using namespace std::chrono_literals;

void deadlock_then(const SimOptions& options, void (*while_unwinding)()) {
  simulate(41, options, [=] {
    const auto guard = defer(while_unwinding);
    make_chan<int>().recv();
  });
}

TEST(SeedDeathTest, TheReportComesBeforeUnwinding) {
  const auto leave = [] { _exit(3); };
  EXPECT_EXIT(deadlock_then({}, leave), testing::ExitedWithCode(3),
              "seed 41.*GORO_SEED=41.*all fibers are asleep.*chan receive");
  EXPECT_EXIT(deadlock_then({.quiet = true}, leave), testing::ExitedWithCode(3),
              testing::Matcher<const std::string&>(""));
  EXPECT_DEATH(deadlock_then({.quiet = true}, [] { std::abort(); }), "seed 41.*chan receive");
}

void abort_in_the_third_run() {
  explore(5, [run = 0]() mutable {
    if (++run == 3) std::abort();
  });
}

void touch_a_forbidden_page() {
  *static_cast<volatile char*>(mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) = 1;
}

TEST(SeedDeathTest, ComesOutOnAnAbortAFaultAndAFatalError) {
  EXPECT_EXIT(abort_in_the_third_run(), testing::KilledBySignal(SIGABRT), "GORO_SEED=3");
  EXPECT_DEATH(simulate(42, touch_a_forbidden_page), "GORO_SEED=42");
  EXPECT_EXIT(simulate(43, [] { detail::fatal("on purpose"); }), testing::ExitedWithCode(2),
              "on purpose.*GORO_SEED=43");
}

TEST(SeedDeathTest, ComesOutWhenARunnersTimeoutEndsTheProcess) {
  EXPECT_EXIT(simulate(46, [] { raise(SIGTERM); }), testing::KilledBySignal(SIGTERM),
              "GORO_SEED=46");
}

void leave_with_five(int /*signal*/) { _exit(5); }

void abort_under_own_handler() {
  signal(SIGABRT, leave_with_five);
  simulate(1, [] {});
  if (signal(SIGABRT, leave_with_five) != leave_with_five) _exit(1);
  simulate(44, [] { std::abort(); });
}

TEST(SeedDeathTest, TheProgramsOwnHandlerStillRunsAndIsPutBack) {
  EXPECT_EXIT(abort_under_own_handler(), testing::ExitedWithCode(5), "GORO_SEED=44");
}

void race_or_use_after_free() {
  int* volatile shared = new int;
  const Fiber other = go([&] { *shared = 1; });
  go([&] { *shared = 2; }).join();
  other.join();
  delete shared;
  if (detail::asan_present()) *shared = 3;
  _exit(1);
}

TEST(SeedDeathTest, ComesOutWithASanitizersReport) {
  if (!detail::asan_present() && !detail::tsan_present()) GTEST_SKIP() << "needs a sanitizer";
#ifdef __clang__
  // Its runtime is linked in first, and so keeps its own hook for reports that are not fatal.
  setenv("TSAN_OPTIONS", "halt_on_error=1", 1);
#endif
  EXPECT_DEATH(simulate(45, race_or_use_after_free), "Sanitizer.*GORO_SEED=45");
}

}  // namespace
}  // namespace goro::test
