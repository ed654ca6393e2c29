// Runs simulated threads one at a time, and leaves every decision to a Chooser.
//
// Invariants:
//  - A run is a function of its choices, so a list of them replays it.
//  - Option 0 of a choice is free, and free options alone are fair: a thread that spins gives way
//    to all that do not, and spinners take turns. So a run that never ends is a livelock.
//  - A thread's fingerprint covers all that it has observed. Two runs whose threads agree in
//    fingerprint and status have the same futures.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>

#include "arena.h"

namespace goro::checker {

// For each thread, the last of its moments that happens before the holder's present.
struct VectorClock {
  void join(const VectorClock& other) noexcept {
    for (std::size_t thread = 0; thread < kMaxThreads; ++thread) {
      of[thread] = std::max(of[thread], other.of[thread]);
    }
  }

  std::array<std::uint32_t, kMaxThreads> of = {};
};

struct Choice {
  enum class Kind : std::uint8_t {
    kPreempt,  // 0 lets the running thread go on
    kSwitch,   // the running thread cannot go on
    kRead,     // how many stores a load lags behind
    kRandom,   // the program's own random number
    kFreeze,   // 1 stops the running thread until no other can go on
  };

  Kind kind;
  std::size_t options;
  std::size_t free_options;  // the first so many; each other is a preemption or a stale read
};

class Chooser {
 public:
  virtual ~Chooser() = default;
  virtual std::size_t choose(const Choice& choice) = 0;
};

struct RunResult {
  std::string failure;  // empty if there was none
  bool pruned = false;
};

// Runs `main` as thread 0 until it returns. With `traced`, each step is printed.
RunResult run_threads(const std::function<void()>& main, Chooser& chooser, bool traced);

// The rest is for code inside a run.

struct Running {
  std::size_t thread = 0;
  VectorClock* clock = nullptr;
  std::uint32_t step = 0;
  bool traced = false;
  bool observed = false;  // accesses are steps, and are checked
  bool exploring = false;
  bool read_stale = false;
};
inline Running running;

// In its scope, atomics hold their newest values and accesses have no other effect.
class Unobserved {
 public:
  Unobserved() noexcept : was_observed_(running.observed) { running.observed = false; }
  Unobserved(const Unobserved&) = delete;
  Unobserved& operator=(const Unobserved&) = delete;
  ~Unobserved() { running.observed = was_observed_; }

 private:
  bool was_observed_;
};

// Both end the run without unwinding it.
[[noreturn]] void fail(const std::string& message);
[[noreturn]] void prune();

void trace(const std::string& line);

// For thread 0. Outside explore(), threads run in order, each happening before the next, and
// deadlines pass at once. Both return when every other thread has finished or waits.
void spawn(std::function<void()> body);
void settle();
void explore();
// The same, but one thread may freeze before any step. Once each of the others has finished, sleeps
// or spins in vain, `judge` is told which froze and how many spin. Then that thread goes on.
void explore_with_freezing(
    const std::function<void(std::size_t frozen, std::size_t spinners)>& judge);

// Holds the caller back until explore().
void await_exploration();

// Opens a step, before which another thread may run.
void begin_step();
// The same, but no other thread runs between this step and the caller's next.
void begin_joint_step();
// The caller has found that it must wait for another thread.
void spin();
// Returns false if the deadline came first, which it may at any time.
bool sleep_on(const void* address, bool has_deadline);
void wake(const void* address);

std::size_t choose(const Choice& choice);

// Adds to the caller's fingerprint, and returns it.
std::uint64_t observe(std::uint64_t fact) noexcept;
std::uint64_t state_fingerprint() noexcept;

}  // namespace goro::checker
