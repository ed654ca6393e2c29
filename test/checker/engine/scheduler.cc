#include "scheduler.h"

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <utility>

#include <boost/context/detail/fcontext.hpp>

namespace goro::checker {
namespace {

namespace context = boost::context::detail;

// A call takes some tens of steps.
constexpr std::uint32_t kMostStepsWithoutProgress = 20'000;
// Enough turns for spinners that wait for one another to get on.
constexpr std::uint32_t kFutileSpins = 4;

enum class Status : std::uint8_t {
  kReady,
  kSpinning,
  kAsleep,
  kAsleepUntilDeadline,
  kHeldBack,
  kAwaitingRest,
  kFrozen,
  kFinished,
};

struct Thread {
  context::fcontext_t context = nullptr;
  std::function<void()> body;
  VectorClock clock;
  std::uint64_t fingerprint = 0;
  Status status = Status::kReady;
  const void* sleeps_on = nullptr;
  std::uint32_t spinning_since = 0;
  std::uint32_t idle_spins = 0;  // since a thread last did anything but spin
};

struct Run {
  std::array<Thread, kMaxThreads> threads;
  std::size_t count = 0;
  Chooser* chooser = nullptr;
  context::fcontext_t host = nullptr;
  RunResult result;
  std::uint32_t last_progress = 0;
  std::size_t frozen = 0;  // none
  bool may_freeze = false;
  bool explored = false;
  bool joint = false;
};
Run run;

struct Candidates {
  void add(Status status) {
    for (std::size_t thread = 0; thread < run.count; ++thread) {
      if (run.threads[thread].status == status) threads[count++] = thread;
    }
  }

  std::array<std::size_t, kMaxThreads> threads = {};
  std::size_t count = 0;
};

Thread& self() { return run.threads[running.thread]; }

std::uint64_t mix(std::uint64_t seed, std::uint64_t fact) {
  std::uint64_t bits = (seed ^ (seed >> 29)) * 0x9e3779b97f4a7c15 + fact + 1;
  bits = (bits ^ (bits >> 32)) * 0xd6e8feb86659fd93;
  return bits ^ (bits >> 32);
}

// Whoever jumps passes the place where its own context is to be kept.
void arrive(context::transfer_t from) { *static_cast<context::fcontext_t*>(from.data) = from.fctx; }

void enter(std::size_t thread, context::fcontext_t& saved) {
  running.thread = thread;
  running.clock = &self().clock;
  arrive(context::jump_fcontext(self().context, static_cast<void*>(&saved)));
}

void switch_to(std::size_t thread) {
  Thread& next = run.threads[thread];
  next.status = Status::kReady;
  if (thread == running.thread) return;
  if (!running.exploring) next.clock.join(self().clock);
  ++self().clock.of[running.thread];
  enter(thread, self().context);
}

[[noreturn]] void leave_run() {
  running.observed = false;
  context::jump_fcontext(run.host, static_cast<void*>(&self().context));
  std::abort();
}

void note_progress() {
  for (Thread& thread : run.threads) thread.idle_spins = 0;
}

bool only_the_frozen_could_help() {
  return run.frozen != 0 &&
         std::ranges::none_of(
             run.threads.begin(), run.threads.begin() + run.count, [](const Thread& thread) {
               return thread.status == Status::kReady ||
                      (thread.status == Status::kSpinning && thread.idle_spins < kFutileSpins);
             });
}

void give_way(Status status) {
  self().status = status;
  observe(static_cast<std::uint64_t>(status));
  if (status != Status::kSpinning) {
    for (Thread& thread : run.threads) {
      if (thread.status == Status::kSpinning) thread.status = Status::kReady;
    }
    note_progress();
  } else if (only_the_frozen_could_help()) {
    return switch_to(0);
  }

  Candidates spinners;
  spinners.add(Status::kSpinning);
  const auto longest = std::min_element(
      spinners.threads.begin(), spinners.threads.begin() + spinners.count,
      [](auto a, auto b) { return run.threads[a].spinning_since < run.threads[b].spinning_since; });
  std::iter_swap(spinners.threads.begin(), longest);

  Candidates next;
  next.add(Status::kReady);
  const std::size_t free_spinners = next.count == 0 && spinners.count != 0 ? 1 : 0;
  if (free_spinners != 0) next.threads[next.count++] = spinners.threads[0];
  next.add(Status::kAsleepUntilDeadline);
  const std::size_t free_options = next.count;
  for (std::size_t index = free_spinners; index < spinners.count; ++index) {
    next.threads[next.count++] = spinners.threads[index];
  }
  switch_to(next.count == 0
                ? 0
                : next.threads[choose({Choice::Kind::kSwitch, next.count, free_options})]);
}

void thread_main(context::transfer_t from) {
  arrive(from);
  self().body();
  if (running.thread == 0) leave_run();
  give_way(Status::kFinished);
}

void share_clocks() {
  VectorClock all;
  for (const Thread& thread : run.threads) all.join(thread.clock);
  for (std::size_t thread = 0; thread < run.count; ++thread) {
    run.threads[thread].clock = all;
    ++run.threads[thread].clock.of[thread];
  }
}

// A crash inside a run gets a schedule, like any other failure.
bool catch_crashes() {
  struct sigaction action = {};
  action.sa_flags = SA_NODEFER;
  action.sa_handler = [](int signal) {
    if (running.observed) fail(std::string("crash: ") + strsignal(signal));
    std::signal(signal, SIG_DFL);
    std::raise(signal);
  };
  for (const int signal : {SIGSEGV, SIGBUS, SIGABRT}) sigaction(signal, &action, nullptr);
  return true;
}

}  // namespace

RunResult run_threads(const std::function<void()>& main, Chooser& chooser, bool traced) {
  [[maybe_unused]] static const bool catching = catch_crashes();
  run = {};
  run.chooser = &chooser;
  running = {.traced = traced, .observed = true};
  spawn(main);
  enter(0, run.host);
  return std::move(run.result);
}

void fail(const std::string& message) {
  run.result.failure = message;
  leave_run();
}

void prune() {
  run.result.pruned = true;
  leave_run();
}

void trace(const std::string& line) {
  std::printf("%5u  T%zu %*s%s\n", running.step, running.thread,
              static_cast<int>(2 * running.thread), "", line.c_str());
}

void spawn(std::function<void()> body) {
  const std::size_t id = run.count++;
  Thread& thread = run.threads.at(id);
  thread.body = std::move(body);
  thread.clock.of[id] = 1;
  thread.fingerprint = id;
  thread.context = context::make_fcontext(&arena[(id + 1) * kStackBytes], kStackBytes, thread_main);
}

void settle() {
  give_way(Status::kAwaitingRest);
  share_clocks();
}

void explore() { explore_with_freezing(nullptr); }

void explore_with_freezing(const std::function<void(std::size_t, std::size_t)>& judge) {
  for (Thread& thread : run.threads) {
    if (thread.status == Status::kHeldBack) thread.status = Status::kReady;
  }
  running.exploring = run.explored = true;
  run.may_freeze = judge != nullptr;
  give_way(Status::kAwaitingRest);
  if (const std::size_t frozen = std::exchange(run.frozen, 0)) {
    Candidates spinners;
    spinners.add(Status::kSpinning);
    judge(frozen, spinners.count);
    if (running.traced) trace("thaws T" + std::to_string(frozen));
    run.threads[frozen].status = Status::kReady;
    give_way(Status::kAwaitingRest);
  }
  share_clocks();
  running.exploring = false;
}

void await_exploration() {
  if (!run.explored) give_way(Status::kHeldBack);
}

void begin_step() {
  if (!std::exchange(run.joint, false) && running.exploring) {
    if (run.may_freeze && choose({Choice::Kind::kFreeze, 2, 2}) == 1) {
      if (running.traced) trace("freezes");
      run.may_freeze = false;
      run.frozen = running.thread;
      give_way(Status::kFrozen);
    }
    Candidates next;
    next.add(Status::kReady);
    std::iter_swap(next.threads.begin(),
                   std::find(next.threads.begin(), next.threads.end(), running.thread));
    next.add(Status::kSpinning);
    next.add(Status::kAsleepUntilDeadline);
    if (next.count > 1) switch_to(next.threads[choose({Choice::Kind::kPreempt, next.count, 1})]);
  }
  if (++running.step - run.last_progress > kMostStepsWithoutProgress) {
    fail("livelock: threads keep running, and no call returns");
  }
}

void begin_joint_step() {
  run.joint = false;
  begin_step();
  run.joint = true;
  run.last_progress = running.step;
  note_progress();
}

void spin() {
  if (running.traced) trace("spins");
  self().spinning_since = ++running.step;
  ++self().idle_spins;
  give_way(Status::kSpinning);
  run.joint = true;
}

bool sleep_on(const void* address, bool has_deadline) {
  if (has_deadline && !running.exploring) return false;
  if (running.traced) trace("sleeps");
  self().sleeps_on = address;
  give_way(has_deadline ? Status::kAsleepUntilDeadline : Status::kAsleep);
  const bool woken = std::exchange(self().sleeps_on, nullptr) == nullptr;
  if (running.traced) trace(woken ? "wakes" : "reaches its deadline");
  observe(woken ? 1 : 0);
  return woken;
}

void wake(const void* address) {
  observe(0);
  for (Thread& thread : run.threads) {
    if (thread.sleeps_on != address) continue;
    thread.sleeps_on = nullptr;
    thread.status = Status::kReady;
  }
}

std::size_t choose(const Choice& choice) {
  return running.exploring ? run.chooser->choose(choice) : 0;
}

std::uint64_t observe(std::uint64_t fact) noexcept {
  return self().fingerprint = mix(self().fingerprint, fact);
}

std::uint64_t state_fingerprint() noexcept {
  std::uint64_t all = self().status == Status::kReady ? running.thread : 0;
  all = mix(all, running.read_stale ? 1 : 0);
  for (std::size_t id = 1; id < run.count; ++id) {
    const Thread& thread = run.threads[id];
    all = mix(all + static_cast<std::uint64_t>(thread.status), thread.fingerprint);
  }
  return all;
}

}  // namespace goro::checker
