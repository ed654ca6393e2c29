// Stands in for the runtime's files that only talk to the system, or only write reports.
#include <algorithm>
#include <cerrno>
#include <chrono>
#include <string>
#include <utility>

#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>
#include <goro/errors.h>

#include "checked/system.h"
#include "debug/dump.h"
#include "debug/stack_overflow.h"
#include "fiber/options.h"
#include "fiber/overflow_report.h"
#include "fiber/thread_state.h"
#include "machine/atomics.h"
#include "machine/heap.h"
#include "machine/machine.h"
#include "memory/block_cache.h"
#include "memory/leak_check.h"
#include "memory/stack_guard.h"
#include "memory/stack_map.h"
#include "os/backoff.h"
#include "os/cpu_quota.h"
#include "os/fatal.h"
#include "os/membarrier.h"
#include "os/os_thread.h"
#include "os/thread_locals.h"
#include "os/thread_parker.h"
#include "os/time.h"
#include "process/main_stack.h"
#include "process/process.h"

namespace goro {
namespace {

int threads_to_refuse = 0;
bool may_abandon = false;
bool has_abandoned = false;
[[gnu::tls_model("initial-exec")]] constinit thread_local detail::AtomicTime* backoff_mark =
    nullptr;

}  // namespace

void scenarios::refuse_threads(int count) { threads_to_refuse = count; }

bool scenarios::allow_abandoning() {
  may_abandon = true;
  return has_abandoned;
}

namespace detail {

// --- Threads and time ---

int start_os_thread(void* (*body)(void*), void* argument) noexcept {
  machine::step(__builtin_return_address(0));
  if (threads_to_refuse > 0) {
    --threads_to_refuse;
    return EAGAIN;
  }
  return machine::start_thread(body, argument) != machine::kNoThread ? 0 : EAGAIN;
}
OsThread adopt_os_thread(const char* /*name*/) noexcept { return machine::current_thread(); }
void join_os_thread(OsThread thread) noexcept { machine::join_thread(thread); }
void detach_os_thread(OsThread thread) noexcept { machine::detach_thread(thread); }
int kernel_thread_id() noexcept { return 0; }
bool wants_processor(int /*kernel_thread_id*/) noexcept { return false; }

const void* thread_token() noexcept { return machine::thread_address(); }
void keep_library_loaded() noexcept {}
pthread_key_t create_thread_key(void (* /*at_exit*/)(void*)) noexcept { return {}; }
int available_cpus() { return 4; }

Clock::time_point real_now() noexcept {
  machine::step(__builtin_return_address(0));
  const Clock::time_point now = machine::read_clock();
  // Left alone, random_below() would seed itself from an address, which differs in a replay.
  std::uint64_t& seed = thread_state.role.random_state;
  if (seed == 0) seed = static_cast<std::uint64_t>(now.time_since_epoch().count());
  return now;
}

bool futex_wait(Atomic<std::uint32_t>& word, std::uint32_t expected,
                Clock::time_point deadline) noexcept {
  machine::step(__builtin_return_address(0));
  return machine::peek(&word) != expected || machine::sleep_until(deadline, &word);
}

void futex_wake(const Atomic<std::uint32_t>* word) noexcept {
  machine::step(__builtin_return_address(0));
  machine::wake(word);
}

void prepare_to_fence_all_cores() noexcept {}
bool can_fence_all_cores() noexcept { return true; }
void fence_all_cores() noexcept {
  machine::step(__builtin_return_address(0));
  machine::fence_all_threads();
}

void report_backoffs_to(AtomicTime* mark) noexcept { backoff_mark = mark; }

// It sleeps in the end, or time would never pass for a stalled thread that holds a lock.
void Backoff::pause() noexcept {
  constexpr unsigned kSpins = 4;
  constexpr unsigned kMostNaps = 6;
  if (++rounds_ <= kSpins) return machine::spin();
  if (backoff_mark != nullptr) backoff_mark->store(kNoDeadline, kRelaxed);
  machine::sleep_until(machine::now() +
                       std::chrono::microseconds(20) * std::min(rounds_ - kSpins, kMostNaps));
  if (backoff_mark != nullptr) backoff_mark->store(machine::now(), kRelaxed);
}

// --- Memory ---

void* allocate_block(std::size_t size, std::size_t alignment) noexcept {
  return machine::allocate(size, alignment);
}
void free_block(void* block, std::size_t /*size*/, std::size_t /*alignment*/) noexcept {
  machine::deallocate(block);
}
void widen_depots() noexcept {}
void narrow_depots() noexcept {}

std::size_t page_size() noexcept { return 4096; }
std::size_t guard_size() noexcept { return 0; }
Guard install_guard(std::byte* /*address*/, bool /*is_first*/) noexcept {
  return Guard::kProtected;
}
void forget_guard(Guard /*guard*/) noexcept {}
bool canary_is_intact(const std::byte* /*stack_bottom*/) noexcept { return true; }
SignalStack::SignalStack() noexcept {
  static_cast<void>(memory_);
  static_cast<void>(were_blocked_);
}
SignalStack::~SignalStack() = default;

StackMapEntry* add_to_stack_map(Slab& /*slab*/, const void* /*start*/, std::size_t /*length*/) {
  return nullptr;
}
void remove_from_stack_map(StackMapEntry* /*entry*/) noexcept {}
void erase_dead_frames(const Stack& /*stack*/) noexcept {}
void before_sanitized_switch(Stack* /*leaving*/) noexcept {}
void after_sanitized_switch() noexcept {}

// --- The process and its reports ---

void prepare_process() {}
Options resolve_options(Options options) { return options; }
std::size_t main_stack_size(const Options& options) noexcept { return options.stack_size; }
std::size_t checked_stack_size(std::size_t size, const char* /*option*/) { return size; }

std::atomic<int> running_simulations;
void yield_if_simulated() noexcept {}

std::atomic<bool> has_forked;
void panic(const char* message) { machine::fail(message); }
void fatal(std::string_view message) noexcept { machine::fail(message); }
void report_and_exit(std::string_view report) noexcept { machine::fail(report); }
void on_use_after_fork() noexcept { machine::fail("a fork"); }
void fail_out_of_memory(const char* purpose, std::size_t /*size*/) noexcept {
  machine::fail(purpose);
}
void report_overflow(const FiberState& /*fiber*/) noexcept { machine::fail("a stack overflow"); }
void write_to_stderr(std::string_view text) noexcept { machine::note(text); }

std::string describe_deadlock(Runtime& /*runtime*/) { return "deadlock"; }
std::string describe_uncaught(const FiberState& /*fiber*/, const std::exception_ptr& /*thrown*/) {
  return "an uncaught exception";
}
std::string describe_abandoned(Runtime& /*runtime*/) {
  if (!may_abandon) machine::fail("shutdown abandons a fiber or a thread");
  has_abandoned = true;
  return {};
}

}  // namespace detail
}  // namespace goro
