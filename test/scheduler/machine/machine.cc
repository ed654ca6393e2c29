#include "machine/machine.h"

#include <algorithm>
#include <array>
#include <string>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/debugging/symbolize.h>

#include "engine/atomics.h"
#include "engine/races.h"
#include "engine/scheduler.h"
#include "machine/atomics.h"
#include "machine/image.h"
#include "machine/promises.h"
#include "machine/stacks.h"

namespace goro::machine {
namespace {

using namespace std::chrono_literals;
using checker::running;

constexpr Time kBootTime{1000s};
constexpr Duration kLongestRun = 10s;
constexpr Duration kClockReading = 5us;
constexpr int kReadingsPerSlice = 6;
// Longer than a search, than a tick of the monitor, and than it takes to count as stuck.
constexpr std::array<Duration, 3> kStalls = {100us, 2500us, 8ms};
constexpr std::size_t kMostStalls = 5;
// Thread 0 moves the clock, and this one runs the program.
constexpr ThreadId kMainThread = 1;

struct Thread {
  enum class Life : std::uint8_t { kUnused, kAlive, kEnded };

  Life life = Life::kUnused;
  bool is_detached = false;
  void* (*body)(void*) = nullptr;
  void* argument = nullptr;
  checker::VectorClock* clock = nullptr;

  bool is_asleep = false;
  bool was_woken = false;
  const void* sleeps_on = nullptr;
  Time deadline;
  int readings = 0;  // of the clock, since it last gave way
};

struct Stall {
  Time end;
  Duration length;
};

struct Machine {
  std::array<Thread, checker::kMaxThreads> threads;
  Time time = kBootTime;
  std::vector<Stall> stalls;
  std::uint32_t visits = 0;
  std::string traced_function;
};
Machine state;
absl::flat_hash_map<const void*, std::uint32_t> visits_by_place;
absl::flat_hash_map<const void*, checker::VectorClock> released_at;

Thread& current() { return state.threads[running.thread]; }

void rouse(Thread& thread, bool was_woken) {
  thread.is_asleep = false;
  thread.was_woken = was_woken;
  checker::wake(&thread);
}

void advance_to(Time time) {
  state.time = time;
  check_promises();
  if (time >= kBootTime + kLongestRun) fail("hang: the program does not end");
  for (Thread& thread : state.threads) {
    if (thread.is_asleep && thread.deadline <= time) rouse(thread, false);
  }
}

// The engine's search for a livelock starts over.
void note_progress() {
  checker::begin_joint_step();
  checker::begin_step();
}

// Each of the engine's threads serves one started thread after another.
void serve() {
  Thread& me = current();
  me.clock = running.clock;
  for (;;) {
    while (me.life != Thread::Life::kAlive) sleep_until(kNever, &me.body);
    checker::await_exploration();
    reset_thread_locals();
    synchronize(&me, std::memory_order_acquire);
    me.body(me.argument);
    note("ends");
    synchronize(&me, std::memory_order_release);
    me.life = me.is_detached ? Thread::Life::kUnused : Thread::Life::kEnded;
    wake(&me.life);
  }
}

void keep_time(void (*program)()) {
  current().clock = running.clock;
  create_static_atomics();
  for (ThreadId id = kMainThread; id < state.threads.size(); ++id) checker::spawn(serve);
  checker::settle();
  const auto call = [](void* function) -> void* {
    (*static_cast<void (**)()>(function))();
    return nullptr;
  };
  start_thread(call, static_cast<void*>(&program));
  for (checker::explore(); state.threads[kMainThread].life == Thread::Life::kAlive;
       checker::explore()) {
    Time next = kBootTime + kLongestRun;
    for (const Thread& thread : state.threads) {
      if (thread.is_asleep) next = std::min(next, thread.deadline);
    }
    if (running.traced) note("all wait until " + std::to_string((next - kBootTime) / 1us) + " us");
    advance_to(next);
    note_progress();
  }
}

void trace_function(const void* place) {
  std::array<char, 200> name = {};
  if (!absl::Symbolize(place, name.data(), name.size())) return;
  std::string line = "in " + std::string(name.data());
  if (std::exchange(state.traced_function, line) != line) note(line);
}

}  // namespace

checker::RunResult run(void (*program)(), checker::Chooser& chooser, bool traced) {
  checker::reset_memory();
  checker::reset_atomics();
  reset_image(reinterpret_cast<const void*>(program));
  reset_promises();
  reset_stacks();
  state = {};
  visits_by_place.erase(visits_by_place.begin(), visits_by_place.end());
  released_at.clear();
  return checker::run_threads([&] { keep_time(program); }, chooser, traced);
}

void fail(std::string_view message) { checker::fail(std::string(message)); }

void note(std::string_view line) {
  if (running.traced) checker::trace(std::string(line));
}

std::size_t pick(std::size_t bound) {
  const std::size_t number = checker::choose({checker::Choice::Kind::kRandom, bound, bound});
  checker::observe(number);
  return number;
}

ThreadId start_thread(void* (*body)(void*), void* argument) {
  for (ThreadId id = kMainThread; id < state.threads.size(); ++id) {
    Thread& thread = state.threads[id];
    if (thread.life != Thread::Life::kUnused) continue;
    thread.life = Thread::Life::kAlive;
    thread.is_detached = false;
    thread.body = body;
    thread.argument = argument;
    synchronize(&thread, std::memory_order_release);
    wake(&thread.body);
    return id;
  }
  return kNoThread;
}

void join_thread(ThreadId id) {
  Thread& thread = state.threads.at(id);
  if (thread.life == Thread::Life::kUnused || thread.is_detached) fail("join of no thread");
  while (thread.life == Thread::Life::kAlive) sleep_until(kNever, &thread.life);
  synchronize(&thread, std::memory_order_acquire);
  thread.life = Thread::Life::kUnused;
}

void detach_thread(ThreadId id) {
  Thread& thread = state.threads.at(id);
  thread.is_detached = true;
  if (thread.life == Thread::Life::kEnded) thread.life = Thread::Life::kUnused;
}

ThreadId current_thread() { return running.thread; }

const void* thread_address() { return &current(); }

std::size_t live_threads() {
  return static_cast<std::size_t>(
      std::ranges::count(state.threads, Thread::Life::kAlive, &Thread::life));
}

void step(const void* place) {
  maybe_stall(place);
  checker::begin_step();
  resume();
}

void maybe_stall(const void* place) {
  if (running.traced) trace_function(place);
  state.visits = ++visits_by_place[place];
  if (state.stalls.size() == kMostStalls) return;
  const std::size_t stall =
      checker::choose({checker::Choice::Kind::kRandom, kStalls.size() + 1, 1});
  if (stall == 0) return;
  const Duration length = kStalls[stall - 1];
  checker::observe(stall);
  if (running.traced) note("STALLS for " + std::to_string(length / 1us) + " us");
  state.stalls.push_back({state.time + length, length});
  sleep_until(state.time + length);
}

void resume() { load_thread_locals(running.thread); }

std::uint32_t visits_to_place() { return state.visits; }

void spin() {
  current().readings = 0;
  checker::spin();
  resume();
}

void synchronize(const void* address, std::memory_order order) {
  if (order == std::memory_order_relaxed) return;
  checker::VectorClock& released = released_at[address];
  if (order != std::memory_order_release) running.clock->join(released);
  if (order != std::memory_order_acquire) released.join(*running.clock);
  ++running.clock->of[running.thread];
}

// Each thread executes a fence wherever it stands, after the caller's first and before its last.
void fence_all_threads() {
  const checker::VectorClock before = *running.clock;
  for (ThreadId id = 0; id < state.threads.size(); ++id) {
    checker::VectorClock& clock = *state.threads[id].clock;
    clock.join(before);
    running.clock->join(clock);
    ++clock.of[id];
  }
}

Time read_clock() {
  // Looping is no livelock while a stall, which will end, holds up another thread.
  if (stalled_since(state.time) > Duration::zero()) {
    note_progress();
    resume();
  }
  if (++current().readings == kReadingsPerSlice) spin();
  advance_to(state.time + kClockReading);
  checker::observe(static_cast<std::uint64_t>(state.time.time_since_epoch().count()));
  return state.time;
}

Time now() { return state.time; }

bool sleep_until(Time deadline, const void* address) {
  if (deadline <= state.time) return false;
  Thread& me = current();
  me.is_asleep = true;
  me.sleeps_on = address;
  me.deadline = deadline;
  me.readings = 0;
  checker::sleep_on(&me, false);
  resume();
  checker::observe(me.was_woken ? 1 : 0);
  return me.was_woken;
}

void wake(const void* address) {
  for (Thread& thread : state.threads) {
    if (thread.is_asleep && thread.sleeps_on == address) rouse(thread, true);
  }
}

Duration stalled_since(Time start) {
  Duration total = {};
  for (const Stall& stall : state.stalls) {
    if (stall.end > start) total += stall.length;
  }
  return total;
}

}  // namespace goro::machine
