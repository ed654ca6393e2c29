#include "simulation/crash_note.h"

#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstddef>
#include <mutex>
#include <utility>

#include <goro/detail/spin_lock.h>

#include "os/fatal.h"
#include "os/sanitizer_support.h"

extern "C" {
[[gnu::weak]] void __sanitizer_set_death_callback(void (*callback)());
[[gnu::weak]] int LLVMFuzzerTestOneInput(const unsigned char* data, std::size_t size);
}

namespace goro::detail {
namespace {

// Null once printed. A simulation never leaves its thread.
[[gnu::tls_model("initial-exec")]] constinit thread_local const char* unprinted_note = nullptr;

struct FatalSignal {
  int number = 0;
  bool is_request = false;  // to end, which a handler of the program's may turn down
  bool is_taken = false;
  struct sigaction earlier = {};
};

constinit SpinLock watch_lock;
constinit int watch_count = 0;
constinit std::array<FatalSignal, 9> fatal_signals = {{{SIGABRT},
                                                       {SIGBUS},
                                                       {SIGFPE},
                                                       {SIGILL},
                                                       {SIGSEGV},
                                                       {SIGTRAP},
                                                       {SIGALRM, true},
                                                       {SIGINT, true},
                                                       {SIGTERM, true}}};

void give_back(FatalSignal& signal) noexcept {
  sigaction(signal.number, &signal.earlier, nullptr);
  signal.is_taken = false;
}

void on_fatal_signal(int number, siginfo_t* info, void* /*context*/) {
  const SchedulerCode unobserved;
  CrashNote::print();
  for (FatalSignal& signal : fatal_signals) {
    if (signal.number != number) continue;
    give_back(signal);
    // A fault repeats by itself when we return.
    const bool repeats = info->si_code > 0 && number != SIGTRAP && !signal.is_request;
    if (!repeats) static_cast<void>(raise(number));
  }
}

struct sigaction action_of(const FatalSignal& signal) noexcept {
  struct sigaction action = {};
  sigaction(signal.number, nullptr, &action);
  return action;
}

}  // namespace

CrashWatch::CrashWatch() noexcept {
  const SchedulerCode unobserved;
  const std::lock_guard guard(watch_lock);
  if (watch_count++ != 0) return;
  last_words.store(CrashNote::print);
  // There is room for one callback, and libFuzzer saves the crashing input from its own.
  if (&__sanitizer_set_death_callback != nullptr && &LLVMFuzzerTestOneInput == nullptr) {
    __sanitizer_set_death_callback(CrashNote::print);
  }
  struct sigaction action = {};
  action.sa_sigaction = on_fatal_signal;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK;
  for (FatalSignal& signal : fatal_signals) {
    // A handler that was put over ours may call it, and must not become the one that we call.
    const bool needs_default = signal.is_taken || signal.is_request;
    if (needs_default && action_of(signal).sa_handler != SIG_DFL) continue;
    sigaction(signal.number, &action, &signal.earlier);
    signal.is_taken = true;
  }
}

CrashWatch::~CrashWatch() {
  const SchedulerCode unobserved;
  const std::lock_guard guard(watch_lock);
  if (--watch_count != 0) return;
  for (FatalSignal& signal : fatal_signals) {
    if (action_of(signal).sa_sigaction == on_fatal_signal) give_back(signal);
  }
}

CrashNote::CrashNote(std::string text) noexcept : outer_(unprinted_note) {
  set_text(std::move(text));
}

CrashNote::~CrashNote() {
  const SchedulerCode unobserved;
  unprinted_note = outer_;
}

void CrashNote::set_text(std::string text) noexcept {
  const SchedulerCode unobserved;
  text_ = std::move(text);
  unprinted_note = text_.c_str();
}

// A sanitizer calls this with its own locks held, so it calls nothing that is intercepted.
__attribute__((no_sanitize("address", "thread", "undefined"))) void CrashNote::print() noexcept {
  const char* text = unprinted_note;
  unprinted_note = nullptr;
  while (text != nullptr && *text != '\0') {
    const volatile char* end = text;  // or this would become strlen()
    while (*end != '\0') ++end;
    const long written = syscall(SYS_write, report_fd.load(), text, end - text);
    if (written <= 0) return;
    text += written;
  }
}

}  // namespace goro::detail

// For reports after which the program goes on. Weak, so that a program's own hooks win.
extern "C" {
__attribute__((weak, no_sanitize("thread"))) void __tsan_on_report(const void* /*report*/) {
  goro::detail::CrashNote::print();
}
[[gnu::weak]] void __ubsan_on_report() { goro::detail::CrashNote::print(); }
}
