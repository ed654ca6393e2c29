#include "debug/stack_overflow.h"

#include <signal.h>
#include <sys/mman.h>

#include "fiber/fiber_state.h"
#include "fiber/overflow_report.h"
#include "fiber/thread_state.h"
#include "memory/stack_pool.h"
#include "os/fatal.h"

namespace goro::detail {
namespace {

constexpr std::size_t kSignalStackSize = std::size_t{256} * 1024;

struct sigaction previous_action;

bool is_overflow(const FiberState& fiber, const siginfo_t& info) {
  const auto bottom = reinterpret_cast<std::uintptr_t>(fiber.stack->bottom);
  return info.si_code > 0 &&
         bottom - 1 - reinterpret_cast<std::uintptr_t>(info.si_addr) < guard_size();
}

void pass_on(int signal, siginfo_t* info, void* context) {
  const struct sigaction action = previous_action;
  const bool was_sent = info->si_code <= 0;
  if (action.sa_handler == SIG_IGN && was_sent) return;
  if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) {
    // A real fault repeats when we return, and so dumps core at the right instruction.
    static_cast<void>(::signal(signal, SIG_DFL));
    if (was_sent) static_cast<void>(raise(signal));
    return;
  }
  if ((static_cast<unsigned>(action.sa_flags) & SA_RESETHAND) != 0) {
    previous_action.sa_handler = SIG_DFL;
  }
  pthread_sigmask(SIG_BLOCK, &action.sa_mask, nullptr);
  if ((action.sa_flags & SA_SIGINFO) != 0) {
    action.sa_sigaction(signal, info, context);
  } else {
    action.sa_handler(signal);
  }
}

void on_fault(int signal, siginfo_t* info, void* context) {
  const FiberState* fiber = this_thread().role.fiber;
  if (fiber != nullptr && fiber->stack != nullptr && is_overflow(*fiber, *info)) {
    report_overflow(*fiber);
  }
  pass_on(signal, info, context);
}

}  // namespace

void install_overflow_handler() noexcept {
  sigaction(SIGSEGV, nullptr, &previous_action);
  struct sigaction action{};
  action.sa_sigaction = on_fault;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | (previous_action.sa_flags & SA_NODEFER);
  sigaction(SIGSEGV, &action, nullptr);
}

SignalStack::SignalStack() noexcept {
  stack_t stack{};
  if (sigaltstack(nullptr, &stack) == 0 && (stack.ss_flags & SS_DISABLE) == 0) return;
  memory_ = mmap(nullptr, kSignalStackSize, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (memory_ == MAP_FAILED) fail_out_of_memory("a thread's signal stack", kSignalStackSize);
  stack = {.ss_sp = memory_, .ss_flags = 0, .ss_size = kSignalStackSize};
  sigaltstack(&stack, nullptr);
}

SignalStack::~SignalStack() {
  if (memory_ == nullptr) return;
  const stack_t none = {.ss_sp = nullptr, .ss_flags = SS_DISABLE, .ss_size = 0};
  sigaltstack(&none, nullptr);
  munmap(memory_, kSignalStackSize);
}

}  // namespace goro::detail
