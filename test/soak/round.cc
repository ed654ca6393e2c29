#include "round.h"

#include <array>
#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <thread>

#include <goro/blocking.h>
#include <goro/diagnostics.h>
#include <goro/fiber.h>
#include <goro/run.h>
#include <goro/timer.h>

#include "delays.h"
#include "errands.h"
#include "watchdog.h"

namespace goro::soak {
namespace {

using namespace std::chrono_literals;

constexpr std::array<int, 10> kWorkers = {1, 1, 2, 2, 3, 4, 6, 8, 16, 32};

// Fibers that compete with a round's work. They stop only at shutdown, so one that starves the work
// does so for good. Each holds a share of this, which must be gone when run() returns.
using Company = std::shared_ptr<std::atomic<bool>>;
using Companion = void (*)(const Company& is_over);

void ping_pong(const Company& is_over) {
  const auto ball = make_chan<Unit>();
  go([ball, is_over] {
    for (;;) ball.send({});
  });
  for (;;) ball.recv();
}

void keep_yielding(const Company& is_over) {
  while (!*is_over) yield();
}

void keep_spawning(const Company& is_over) {
  if (!*is_over) go(keep_spawning, is_over);
}

void keep_blocking(const Company& is_over) {
  while (!*is_over) blocking([] { std::this_thread::sleep_for(50us); });
}

void hold_the_thread(const Company& is_over) {
  while (!*is_over) std::this_thread::sleep_for(200us);
}

void keep_ticking(const Company& /*is_over*/) {
  for (const Ticker ticker(300us);;) ticker.chan().recv();
}

void sleep_for_good(const Company& /*is_over*/) { sleep_for(1h); }

void wait_on_locked_thread(const Company& /*is_over*/) {
  const auto lock = lock_os_thread();
  make_chan<Unit>().recv();
}

constexpr std::array<Companion, 8> kCompanions = {
    ping_pong,       keep_yielding, keep_spawning,  keep_blocking,
    hold_the_thread, keep_ticking,  sleep_for_good, wait_on_locked_thread};

void run_in_company(std::uint64_t seed, bool is_alone, const std::function<void()>& work) {
  Dice dice(seed);
  const auto is_over = std::make_shared<std::atomic<bool>>(false);
  const auto add_companions = [&](Companion companion, std::size_t count) {
    for (; count > 0; --count) go(companion, is_over);
  };
  const auto any_companion = [&] { return kCompanions.at(dice.below(kCompanions.size())); };
  const int workers = kWorkers.at(dice.below(kWorkers.size()));
  run({.workers = workers, .shutdown_grace = 1h}, [&] {
    for (std::size_t kinds = is_alone ? 0 : dice.below(3); kinds > 0; --kinds) {
      add_companions(any_companion(), dice.one_in(2) ? 1 : static_cast<std::size_t>(workers));
    }
    // With a pair on each worker no thief is left, so only fair turns get the work done.
    if (!is_alone && dice.one_in(4)) add_companions(ping_pong, static_cast<std::size_t>(workers));
    work();
    *is_over = true;
    // These race with the shutdown.
    add_companions(any_companion(), dice.below(3));
    for (int timer = 0; timer < 8; ++timer) after_func(dice.pause(), [is_over] {});
  });
  check(is_over.use_count() == 1, "a fiber or a timer's function outlives run()");
}

}  // namespace

void run_round(std::uint64_t seed, const IdleChannels& idle, Totals& totals) {
  Dice dice(seed);
  plan_delays(dice.any());
  watch_runnable_fibers(dice.one_in(2));
  const std::chrono::milliseconds length(1 << dice.below(9));
  const bool is_alone = dice.one_in(3);
  const TrafficPlan plan = {dice.any(), length, is_alone};
  const auto traffic = [&] { run_traffic(plan, idle, totals); };
  const auto errands = [&, own = dice.any()] { run_errands(own, length, totals); };

  if (is_alone) {
    run_in_company(dice.any(), true, traffic);
  } else if (dice.one_in(2)) {
    run_in_company(dice.any(), false, errands);
  } else if (dice.one_in(2)) {
    run_in_company(dice.any(), false, [&] {
      const Fiber other = go(traffic);
      errands();
      other.join();
    });
  } else {
    const std::jthread other(run_in_company, dice.any(), false, traffic);
    run_in_company(dice.any(), false, errands);
  }
  // Most of what happens in these is starting and stopping.
  for (std::size_t left = dice.below(4); left > 0; --left) run_in_company(dice.any(), false, yield);
  check(stats().segments <= kIdleSegments, "segments outlive their round");
  totals.rounds.add();
}

}  // namespace goro::soak
