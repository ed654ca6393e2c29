#include "checked/scenarios.h"

#include <array>
#include <chrono>
#include <vector>

#include <goro/blocking.h>
#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/run.h>

#include "checked/props.h"
#include "checked/system.h"
#include "fiber/runtime.h"

namespace goro::scenarios {
namespace {

using namespace std::chrono_literals;

// Less than a tick, so the monitor cannot make up for a lost wake-up, and more than a nap.
constexpr Duration kPromptly = 1500us;
// Time for the monitor to replace a few stuck threads.
constexpr Duration kWithHelp = 25ms;
// After this long with nothing to do, the workers sleep and the monitor rests.
constexpr Duration kUntilRest = 9ms;

struct Setting {
  int fewest_workers = 1;
  int most_workers = 3;
  Duration patience = kPromptly;
  Duration grace = 1s;
};

// Returns whether run() reported a deadlock.
bool deadlocks(const Setting& setting, const Body& main) {
  // A stale hint may keep a push from waking anyone, which the monitor is there to notice.
  machine::set_patience(setting.patience, kWithHelp);
  const auto choices = static_cast<std::size_t>(setting.most_workers - setting.fewest_workers + 1);
  const int workers = setting.fewest_workers + static_cast<int>(machine::pick(choices));
  machine::Promise start = machine::promise("starved main fiber", machine::now());
  try {
    run({.workers = workers, .stack_size = 32 << 10, .shutdown_grace = setting.grace}, [&] {
      machine::keep(start);
      main();
    });
  } catch (const Deadlock&) {
    return true;
  }
  return false;
}

// Runs `main`, and requires a shutdown that is quick and leaves no fiber behind.
void play(const Setting& setting, const Body& main) {
  machine::Promise shutdown = {};
  const bool is_deadlock = deadlocks(setting, [&] {
    main();
    shutdown = machine::promise("slow shutdown", machine::now() + kWithHelp);
  });
  machine::keep(shutdown);
  require(!is_deadlock, "a false deadlock");
  require(unfinished_fibers() == 0, "a fiber is left after shutdown");
}

void together(std::initializer_list<Body> bodies) {
  std::vector<Fiber> fibers;
  for (const Body& body : bodies) fibers.push_back(spawn(body));
  for (const Fiber& fiber : fibers) fiber.join();
}

// Keeps a worker busy, though never stuck, until `work` is done.
void beside_a_yielder(Duration turn, const Body& work) {
  detail::Atomic<bool> is_done;
  const Fiber yielder = spawn([&] {
    for (; !is_done.load(); step_aside()) compute(turn);
  });
  work();
  is_done.store(true);
  yielder.join();
}

Duration any_pause() { return any_of({0us, 20us, 60us, 150us, 2ms, kUntilRest}); }

// --- Sleeping and waking ---

void spawn_tree() {
  play({}, [] {
    std::array<int, 3> leaves = {};
    together(
        {[&] { together({[&] { ++leaves[0]; }, [&] { ++leaves[1]; }}); }, [&] { ++leaves[2]; }});
    require(leaves == std::array{1, 1, 1}, "a fiber did not run exactly once");
  });
}

void ping_pong() {
  play({}, [] {
    std::array<Event, 2> turns;
    int hits = 0;
    const auto player = [&](std::size_t side) {
      for (int round = 0; round < 3; ++round) {
        turns[side].wait();
        ++hits;
        turns[1 - side].set();
        compute(any_of({0us, 30us}));
      }
    };
    turns[0].set();
    together({[&] { player(0); }, [&] { player(1); }});
    require(hits == 6, "a wait ended for no reason");
  });
}

// The last wake-up also races with the end of the runtime.
void wake_from_outside() {
  std::array<Event, 3> events;
  const Outsider outsider([&] {
    for (Event& event : events) {
      compute(any_pause());
      event.set();
    }
  });
  play({.most_workers = 2}, [&] {
    for (Event& event : events) event.wait();
  });
}

void deadlock() {
  const bool is_reported = deadlocks({}, [] {
    Event never;
    spawn([] { doze(any_pause()); });
    static_cast<void>(never.wait(machine::now() + any_pause()));
    never.wait();
  });
  require(is_reported && unfinished_fibers() == 0, "a deadlock is not reported and unwound");
}

// --- Stealing ---

void steal() {
  play({.fewest_workers = 2}, [] {
    for (int round = 0; round < 2; ++round) {
      doze(any_pause());
      Latch stolen;
      const Fiber child = spawn([&] { stolen.open(); });
      stolen.wait();
      child.join();
    }
  });
}

// Yielding alone biases a queue's lock, and the thieves then meet its owner.
void biased_lock() {
  play({.fewest_workers = 2}, [] {
    for (int round = 0; round < 4; ++round) step_aside();
    const auto restless = [] {
      for (int round = 0; round < 4; ++round) step_aside();
    };
    together({restless, restless, restless});
  });
}

// Fibers that seem to share much, so the governor has one worker give its fibers to another.
void gather() {
  play({.fewest_workers = 2, .patience = kWithHelp}, [] {
    const auto sharer = [] {
      for (int round = 0; round < 8; ++round) {
        std::uint32_t another_thread = 1;
        detail::note_use(another_thread, 10'000);
        compute(600us);
        step_aside();
      }
    };
    together({sharer, sharer, sharer});
  });
}

// --- The lookout ---

void timers() {
  play({}, [] {
    const auto sleeper = [] {
      compute(any_of({0us, 100us}));
      doze(any_pause());
    };
    together({[] { doze(20ms); }, sleeper, sleeper});
  });
}

// The lookout lies down for a late timer, or none, while a busy worker arms an earlier one.
void earlier_timer() {
  play({.fewest_workers = 2}, [] {
    spawn([] { doze(any_of({0us, 50ms})); });
    compute(any_of({20us, 60us, 150us}));
    Latch rang;
    const machine::Time due = machine::now() + 200us;
    const machine::Promise ringing = machine::promise("lost timer", due);
    const auto ring = [](void* latch) noexcept { static_cast<Latch*>(latch)->open(); };
    detail::Alarm alarm(detail::Alarm::Kind::kEndsWithRuntime, ring, &rang);
    alarm.arm(due);
    rang.wait();
    machine::keep(ringing);
  });
}

void timeout_or_wake() {
  play({}, [] {
    Event event;
    const Fiber waker = spawn([&] {
      doze(any_of({0us, 90us, 100us, 110us}));
      event.set();
    });
    if (!event.wait(machine::now() + 100us)) event.wait();
    waker.join();
  });
}

void ticker() {
  play({.fewest_workers = 2, .patience = kWithHelp}, [] {
    Ticker ticker(200us);
    // After a long turn a worker would fire the timers of the others too.
    beside_a_yielder(60us, [&] {
      for (int tick = 0; tick < 4; ++tick) ticker.wait();
    });
  });
}

void descriptors() {
  Descriptor descriptor(0);
  Latch first_is_read;
  const Outsider peer([&] {
    compute(any_pause());
    descriptor.make_ready();
    first_is_read.wait();
    compute(any_pause());
    descriptor.make_ready();
  });
  play({.most_workers = 2}, [&] {
    spawn([] { doze(any_pause()); });
    descriptor.wait();
    first_is_read.open();
    compute(any_of({0us, 150us}));
    descriptor.wait();
  });
}

void busy_descriptor() {
  Descriptor descriptor(0);
  play({.most_workers = 2, .patience = kWithHelp}, [&] {
    beside_a_yielder(300us, [&] {
      together({[&] { descriptor.wait(); },
                [&] {
                  doze(any_of({20us, 1ms}));
                  descriptor.make_ready();
                }});
    });
  });
}

// --- Lending and spare threads ---

void lend() {
  play({.most_workers = 2}, [] {
    Latch latch;
    const Fiber opener = spawn([&] {
      doze(any_pause());
      latch.open();
    });
    blocking([&] { latch.wait(); });
    blocking([] { compute(any_of({0us, 100us})); });
    opener.join();
  });
}

// A thread that keeps lending its worker stays replaced, and still wakes and spawns fibers.
void blocking_loop() {
  play({.most_workers = 2}, [] {
    Event event;
    const Fiber waiter = spawn([&] { event.wait(); });
    for (int call = 0; call < 3; ++call) blocking([] { compute(any_of({0us, 100us})); });
    blocking([&] {
      compute(any_pause());
      event.set();
      Latch started;
      const Fiber child = spawn([&] { started.open(); });
      started.wait();
      child.join();
    });
    waiter.join();
  });
}

void locked_thread() {
  play({.most_workers = 2}, [] {
    Event event;
    const auto locked = [&] {
      const auto lock = lock_os_thread();
      const machine::ThreadId thread = machine::current_thread();
      if (!event.wait(machine::now() + any_pause())) event.wait();
      require(machine::current_thread() == thread, "a locked fiber changed threads");
    };
    together({locked, [&] {
                doze(any_pause());
                event.set();
              }});
  });
}

void stuck_threads() {
  play({.most_workers = 2, .patience = kWithHelp}, [] {
    doze(any_of({0us, kUntilRest}));
    Latch latch;
    together({[&] { latch.wait(); }, [&] { latch.wait(); },
              [&] {
                doze(any_pause());
                latch.open();
              }});
  });
}

// The second burst comes just as the spare threads of the first retire.
void spares_retire() {
  play({.most_workers = 1}, [] {
    const auto blocker = [] { blocking([] { compute(500us); }); };
    together({blocker, blocker});
    doze(1s + any_of({-100us, -20us, 0us, 20us, 100us}));
    together({blocker, blocker});
    doze(2500ms);
    // A stalled thread counts as stuck, and gets a new spare.
    require(detail::current_runtime().thread_count() == 1 ||
                machine::stalled_since(machine::now() - 1100ms) > Duration::zero(),
            "a spare thread does not retire");
  });
}

void no_threads() {
  play({.most_workers = 2, .patience = kWithHelp}, [] {
    refuse_threads(1 + static_cast<int>(machine::pick(3)));
    Latch latch;
    together({[&] { blocking([&] { latch.wait(); }); }, [&] { latch.open(); }});
  });
}

// --- Shutdown ---

void shutdown() {
  std::array<Event, 2> never;
  play({}, [&] {
    spawn([&] { never[0].wait(); });
    spawn([] { doze(1h); });
    spawn([&] {
      const auto lock = lock_os_thread();
      never[1].wait();
    });
    doze(any_pause());
    spawn([] { spawn([] { doze(1h); }); });
  });
}

// Like after_func(): a timer that starts a fiber, at about the time that the last one ends.
void late_timer() {
  const auto ring = [](void* /*nothing*/) noexcept { spawn([] {}); };
  detail::Alarm alarm(detail::Alarm::Kind::kEndsWithRuntime, ring, nullptr);
  play({.most_workers = 2, .patience = kWithHelp},
       [&] { alarm.arm(machine::now() + 10us * machine::pick(8)); });
}

void abandon() {
  allow_abandoning();
  const machine::Promise end = machine::promise("slow shutdown", machine::now() + 200ms);
  deadlocks({.most_workers = 2, .patience = kWithHelp, .grace = 3ms}, [] {
    Event started;
    spawn([&] {
      started.set();
      compute(1h);
    });
    started.wait();
  });
  machine::keep(end);
  require(allow_abandoning(), "a fiber is abandoned without a warning");
}

// --- Everything at once ---

void act_at_random(Descriptor& descriptor) {
  Event event;
  switch (machine::pick(9)) {
    case 0:
      return step_aside();
    case 1:
      return doze(any_pause());
    case 2:
      return compute(any_of({30us, 300us, 6ms}));
    case 3:
      return blocking([] { compute(any_pause()); });
    case 4: {
      const auto lock = lock_os_thread();
      return doze(any_pause());
    }
    case 5:
      return together({[&] { event.wait(); }, [&] { event.set(); }});
    case 6:
      return together({[&] { descriptor.wait(); }, [&] { descriptor.make_ready(); }});
    case 7:
      return Ticker(300us).wait();
    default:
      spawn([] { doze(any_pause()); });
  }
}

void mixture() {
  std::array<Descriptor, 3> own = {Descriptor(0), Descriptor(1), Descriptor(2)};
  play({.patience = 2 * kWithHelp}, [&] {
    const auto actor = [&](std::size_t index) {
      return [&, index] {
        for (int act = 0; act < 2; ++act) act_at_random(own[index]);
      };
    };
    together({actor(0), actor(1), actor(2)});
  });
}

constexpr std::array<Scenario, 23> kScenarios = {{
    {"spawn-tree", spawn_tree},
    {"ping-pong", ping_pong},
    {"wake-from-outside", wake_from_outside},
    {"deadlock", deadlock},
    {"steal", steal},
    {"biased-lock", biased_lock},
    {"gather", gather},
    {"timers", timers},
    {"earlier-timer", earlier_timer},
    {"timeout-or-wake", timeout_or_wake},
    {"ticker", ticker},
    {"descriptors", descriptors},
    {"busy-descriptor", busy_descriptor},
    {"lend", lend},
    {"blocking-loop", blocking_loop},
    {"locked-thread", locked_thread},
    {"stuck-threads", stuck_threads},
    {"spares-retire", spares_retire},
    {"no-threads", no_threads},
    {"shutdown", shutdown},
    {"late-timer", late_timer},
    {"abandon", abandon},
    {"mixture", mixture},
}};

}  // namespace

std::span<const Scenario> exported::all() { return kScenarios; }

}  // namespace goro::scenarios
