// `soak SECONDS SEED PATIENCE` runs rounds with the seeds SEED, SEED + 1... until the time is up.
// It watches for hangs, for growth of the process, and for a runnable fiber or a due timer that
// waits more than PATIENCE milliseconds. tools/soak builds and starts it.
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <future>
#include <iostream>
#include <string>

#include <absl/strings/numbers.h>

#include <goro/detail/sanitizers.h>
#include <goro/diagnostics.h>

#include "common.h"
#include "delays.h"
#include "round.h"
#include "watchdog.h"

namespace goro::soak {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

constexpr auto kLongestRound = 60s;  // one works for about a quarter of a second at most
constexpr auto kReportEvery = 10s;
// By then the caches of stacks, segments and the allocator have filled.
constexpr std::uint64_t kWarmUpRounds = 100;
constexpr std::size_t kMostGrowthMib = 32;

std::atomic<std::uint64_t> round_seed;
std::chrono::milliseconds longest_wait;

std::size_t resident_mib() {
  std::size_t pages = 0;
  std::size_t resident = 0;
  if (!(std::ifstream("/proc/self/statm") >> pages >> resident))
    fail("cannot read /proc/self/statm");
  return resident * static_cast<std::size_t>(sysconf(_SC_PAGESIZE)) >> 20;
}

void report(const Totals& totals, steady_clock::duration elapsed) {
  std::cout << elapsed / 1s << " s: " << totals.rounds.get() << " rounds, " << totals.messages.get()
            << " messages, " << totals.timeouts.get() << " timeouts, " << totals.interrupts.get()
            << " interrupts, " << totals.errands.get() << " errands, " << delays_so_far()
            << " delays, longest wait " << longest_wait / 1ms << " ms, at most "
            << totals.most_segments << " segments, " << resident_mib() << " MiB resident"
            << std::endl;
}

[[noreturn]] void fail_with_dump(const std::string& what) {
  std::cerr << "In the round with seed " << round_seed << ": " << what << std::endl;
  alarm(10);  // in case the dump hangs too
  std::cerr << dump_fibers();
  fail(what);
}

// The watchdog uses nothing of goro, which may be what hangs.
void run_watched_round(std::chrono::milliseconds patience, const IdleChannels& idle,
                       Totals& totals) {
  auto round = std::async(std::launch::async, [&] { run_round(round_seed, idle, totals); });
  for (int looks = 0; round.wait_for(kLookInterval) == std::future_status::timeout; ++looks) {
    const LongestWait wait = look_for_waits();
    longest_wait = std::max(longest_wait, wait.length);
    if (wait.length > patience) {
      fail_with_dump(wait.who + " has waited for " + std::to_string(wait.length / 1ms) + " ms");
    }
    if (looks * kLookInterval > kLongestRound) fail_with_dump("a hang");
  }
  try {
    round.get();
  } catch (const std::exception& error) {
    fail(error.what());
  }
}

void soak(std::chrono::seconds length, std::uint64_t seed, std::chrono::milliseconds patience) {
  // A sanitizer's own memory grows with the history.
  const bool checks_growth = !detail::asan_present() && !detail::tsan_present();
  const steady_clock::time_point start = steady_clock::now();
  steady_clock::time_point reported = start;
  const IdleChannels idle;
  Totals totals;
  std::size_t warm_mib = 0;
  do {
    round_seed = seed + totals.rounds.get();
    run_watched_round(patience, idle, totals);
    if (totals.rounds.get() <= kWarmUpRounds) warm_mib = std::max(warm_mib, resident_mib());
    if (checks_growth && resident_mib() > warm_mib + kMostGrowthMib) {
      fail("the process has grown from " + std::to_string(warm_mib) + " to " +
           std::to_string(resident_mib()) + " MiB");
    }
    if (steady_clock::now() - reported >= kReportEvery) {
      reported = steady_clock::now();
      report(totals, reported - start);
    }
  } while (steady_clock::now() - start < length);
  std::cout << "Passed after ";
  report(totals, steady_clock::now() - start);
}

}  // namespace

void fail(std::string_view what) {
  std::cerr << "FAILED: " << what << "\nTo start at this round: tools/soak --seed " << round_seed
            << std::endl;
  std::_Exit(1);
}

}  // namespace goro::soak

int main(int argc, char** argv) {
  std::uint32_t seconds = 0;
  std::uint64_t seed = 0;
  std::uint32_t patience = 0;
  if (argc != 4 || !absl::SimpleAtoi(argv[1], &seconds) || !absl::SimpleAtoi(argv[2], &seed) ||
      !absl::SimpleAtoi(argv[3], &patience)) {
    std::cerr << "usage: soak SECONDS SEED PATIENCE, all whole numbers\n";
    return 2;
  }
  std::cout << "Soaking for " << seconds << " s from seed " << seed << std::endl;
  goro::soak::soak(std::chrono::seconds(seconds), seed, std::chrono::milliseconds(patience));
}
