// `soak SECONDS SEED` runs rounds with the seeds SEED, SEED + 1... until the time is up, and
// watches for hangs and for growth of the process. tools/soak builds and starts it.
#include <unistd.h>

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

#include "round.h"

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

std::size_t resident_mib() {
  std::size_t pages = 0;
  std::size_t resident = 0;
  if (!(std::ifstream("/proc/self/statm") >> pages >> resident))
    fail("cannot read /proc/self/statm");
  return resident * static_cast<std::size_t>(sysconf(_SC_PAGESIZE)) >> 20;
}

void report(const Totals& totals, steady_clock::duration elapsed) {
  std::cout << elapsed / 1s << " s: " << totals.rounds << " rounds, " << totals.messages
            << " messages, " << totals.timeouts << " timeouts, " << totals.interrupts
            << " interrupts, at most " << totals.most_segments << " segments, " << resident_mib()
            << " MiB resident" << std::endl;
}

// The watchdog uses nothing of goro, which may be what hangs.
void run_watched_round(const IdleChannels& idle, Totals& totals) {
  auto round = std::async(std::launch::async, [&] { run_round(round_seed, idle, totals); });
  if (round.wait_for(kLongestRound) == std::future_status::timeout) {
    std::cerr << "The round with seed " << round_seed << " does not end." << std::endl;
    alarm(10);  // in case the dump hangs too
    std::cerr << dump_fibers();
    fail("a hang");
  }
  try {
    round.get();
  } catch (const std::exception& error) {
    fail(error.what());
  }
}

void soak(std::chrono::seconds length, std::uint64_t seed) {
  // A sanitizer's own memory grows with the history.
  const bool checks_growth = !detail::asan_present() && !detail::tsan_present();
  const steady_clock::time_point start = steady_clock::now();
  steady_clock::time_point reported = start;
  const IdleChannels idle;
  Totals totals;
  std::size_t warm_mib = 0;
  do {
    round_seed = seed + totals.rounds;
    run_watched_round(idle, totals);
    if (totals.rounds <= kWarmUpRounds) warm_mib = std::max(warm_mib, resident_mib());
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
  if (argc != 3 || !absl::SimpleAtoi(argv[1], &seconds) || !absl::SimpleAtoi(argv[2], &seed)) {
    std::cerr << "usage: soak SECONDS SEED, both whole numbers\n";
    return 2;
  }
  std::cout << "Soaking for " << seconds << " s from seed " << seed << std::endl;
  goro::soak::soak(std::chrono::seconds(seconds), seed);
}
