// Finds a protocol bug that a loopback test misses, on the simulated network, and replays it.
#include "ledger.h"

#include <chrono>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

#include <absl/strings/str_format.h>

#include <goro/goro.h>

namespace {

using namespace std::chrono_literals;
using ledger::Rule;

constexpr int kRuns = 200;
constexpr goro::SimOptions kBadNetwork = {.latency = 20ms, .partition_rate = 0.05, .quiet = true};

std::optional<std::uint64_t> find_bug(Rule rule) {
  try {
    goro::explore(kRuns, kBadNetwork, [=] { ledger::deposit_three_times(rule); });
  } catch (const goro::ExploreFailure& failure) {
    absl::PrintF("%s\n", failure.what());
    return failure.seed();
  }
  absl::PrintF("%d runs pass\n", kRuns);
  return std::nullopt;
}

void replay(std::uint64_t seed) {
  try {
    goro::simulate(seed, kBadNetwork, [] {
      ledger::deposit_three_times(Rule::kSameAsLast, [start = goro::Clock::now()](auto& event) {
        std::chrono::duration<double> elapsed = goro::Clock::now() - start;
        absl::PrintF("%7.3f s  %s\n", elapsed.count(), event);
      });
    });
  } catch (const std::logic_error& error) {
    absl::PrintF("%s\n", error.what());
  }
}

}  // namespace

int main() {
  absl::PrintF("== On loopback\n");
  goro::run([] {
    for (int run = 0; run < kRuns; ++run) ledger::deposit_three_times(Rule::kSameAsLast);
  });
  absl::PrintF("%d runs pass\n", kRuns);

  absl::PrintF("\n== Simulated, with latency and partitions\n");
  auto seed = find_bug(Rule::kSameAsLast);
  if (!seed) return 1;

  absl::PrintF("\n== Seed %d again, with a log\n", *seed);
  replay(*seed);

  absl::PrintF("\n== Simulated, once the server skips every number that it has passed\n");
  return find_bug(Rule::kNotAfterLast) ? 1 : 0;
}
