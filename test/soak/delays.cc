#include "delays.h"

#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <thread>

#include "common.h"

namespace goro::soak {
namespace {

// One place in so many is delayed, so that other threads get somewhere meanwhile.
constexpr std::array<std::uint64_t, 3> kPlaceOdds = {16, 64, 256};
// Of a place's n-th visit, so many in n are delayed: rare steps get as many delays as hot ones.
constexpr std::uint64_t kDelaysPerVisit = 2;

struct DelayPlan {
  std::atomic<std::uint64_t> seed = 0;
  std::atomic<std::uint64_t> place_mask = ~std::uint64_t{0};
  std::array<std::atomic<std::uint32_t>, 4096> visits = {};
};
constinit DelayPlan delay_plan;
constinit Count delays;

// Mostly long enough to lose a race, and sometimes to count as stuck.
[[gnu::noinline]] void delay(std::uint64_t roll) {
  using std::chrono::microseconds;
  const int saved_errno = errno;
  delays.add();
  const microseconds length(roll % 64 == 0 ? 6000 : 1 << (roll >> 6) % 10);
  if (length > microseconds(32)) {
    std::this_thread::sleep_for(length);
  } else {
    for (const auto end = std::chrono::steady_clock::now() + length;
         std::chrono::steady_clock::now() < end;) {
    }
  }
  errno = saved_errno;
}

}  // namespace

void plan_delays(std::uint64_t seed) {
  for (auto& count : delay_plan.visits) count.store(0, std::memory_order_relaxed);
  delay_plan.seed = seed;
  delay_plan.place_mask = kPlaceOdds.at(seed % kPlaceOdds.size()) - 1;
}

std::uint64_t delays_so_far() { return delays.get(); }

extern "C" void __sanitizer_cov_trace_pc() {
  constexpr auto kOrder = std::memory_order_relaxed;
  // An offset, which is the same wherever the program is loaded.
  const std::uintptr_t offset = reinterpret_cast<std::uintptr_t>(__builtin_return_address(0)) -
                                reinterpret_cast<std::uintptr_t>(&plan_delays);
  const std::uint64_t place = scramble(offset + delay_plan.seed.load(kOrder));
  if ((place & delay_plan.place_mask.load(kOrder)) != 0) return;
  const std::uint64_t visit =
      delay_plan.visits[(place >> 32) % delay_plan.visits.size()].fetch_add(1, kOrder) + 1ULL;
  const std::uint64_t roll = scramble(place + visit);
  if (roll % visit < kDelaysPerVisit) delay(scramble(roll));
}

}  // namespace goro::soak
