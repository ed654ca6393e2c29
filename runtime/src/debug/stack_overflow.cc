#include "debug/stack_overflow.h"

#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>

#include <array>
#include <cstdint>

#include "fiber/fiber_state.h"
#include "fiber/overflow_report.h"
#include "fiber/thread_state.h"
#include "memory/stack_map.h"
#include "memory/stack_pool.h"
#include "os/fatal.h"

namespace goro::detail {
namespace {

constexpr std::size_t kSignalStackSize = std::size_t{256} * 1024;

struct sigaction previous_action;

// How far below its stack a fiber can get, by one huge frame or through neighbours with canaries.
constexpr std::uintptr_t kFarthestOverflow = std::uintptr_t{32} << 20;

// A blocked fault kills the process without calling its handler. Go unblocks these too.
constexpr std::array kFaultSignals = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS};

bool host_has_handler() {
  return previous_action.sa_handler != SIG_DFL && previous_action.sa_handler != SIG_IGN;
}

// Zero if unknown.
std::uintptr_t stack_pointer([[maybe_unused]] const ucontext_t& context) {
#if defined(__x86_64__)
  return static_cast<std::uintptr_t>(context.uc_mcontext.gregs[REG_RSP]);
#elif defined(__aarch64__)
  return context.uc_mcontext.sp;
#else
  return 0;
#endif
}

// The address at which the thread ran out of stack, if it did.
std::uintptr_t failed_address(const siginfo_t& info, const ucontext_t& context) {
  if (info.si_code != SI_KERNEL) return reinterpret_cast<std::uintptr_t>(info.si_addr);
  // The kernel may have failed to push another signal's frame. That is as large as our own, which
  // starts at the top of the signal stack, plus the red zone and alignment.
  constexpr std::uintptr_t kSlack = 512;
  const std::uintptr_t frame_size = reinterpret_cast<std::uintptr_t>(context.uc_stack.ss_sp) +
                                    context.uc_stack.ss_size -
                                    reinterpret_cast<std::uintptr_t>(&context);
  if (frame_size > context.uc_stack.ss_size) return 0;
  return stack_pointer(context) - frame_size - kSlack;
}

// The thread's current fiber is no guide: it changes before a switch does, and in a nested run() or
// simulate() it is not the one whose stack the thread is on.
const FiberState* overflowed_fiber(const siginfo_t& info, const ucontext_t& context) {
  const ThreadRole& role = this_thread().role;
  if (info.si_code <= 0 || role.runtime == nullptr) return nullptr;
  const std::uintptr_t address = failed_address(info, context);
  const std::uintptr_t known_pointer = stack_pointer(context);
  const std::uintptr_t pointer = known_pointer != 0 ? known_pointer : address;

  // Whose stack ends just above the fault, with the thread either on that stack or below it.
  const FiberState* owner = nullptr;
  const Stack* stack = stack_at(pointer);
  if (stack != nullptr && address < reinterpret_cast<std::uintptr_t>(stack->bottom) &&
      reinterpret_cast<std::uintptr_t>(stack->bottom) - address <=
          guard_size() + (info.si_code == SI_KERNEL ? context.uc_stack.ss_size : 0)) {
    owner = stack->occupant;
  }
  const FiberState* current = role.fiber;
  if (current == nullptr || current->stack == nullptr) return owner;
  if (owner != nullptr && owner->worker == current->worker && owner->context.load() == nullptr) {
    return owner;
  }

  // Or the current fiber got past its own guard. It may instead be on a stack of the host's making.
  const auto bottom = reinterpret_cast<std::uintptr_t>(current->stack->bottom);
  const bool has_strayed = bottom - 1 - pointer < kFarthestOverflow &&
                           address + guard_size() - pointer < bottom + guard_size() - pointer;
  return has_strayed && (stack != nullptr || !host_has_handler()) ? current : owner;
}

void pass_on(int signal, siginfo_t* info, void* context) {
  const struct sigaction action = previous_action;
  const bool was_sent = info->si_code <= 0;
  if (action.sa_handler == SIG_IGN && was_sent) return;
  if (!host_has_handler()) {
    // A bad access repeats when we return, and so dumps core at the right instruction.
    static_cast<void>(::signal(signal, SIG_DFL));
    if (was_sent || info->si_code == SI_KERNEL) static_cast<void>(raise(signal));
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
  if (const FiberState* fiber = overflowed_fiber(*info, *static_cast<ucontext_t*>(context))) {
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
  sigset_t faults;
  sigemptyset(&faults);
  for (const int signal : kFaultSignals) sigaddset(&faults, signal);
  sigset_t blocked;
  pthread_sigmask(SIG_UNBLOCK, &faults, &blocked);
  sigandset(&were_blocked_, &faults, &blocked);

  stack_t stack{};
  if (sigaltstack(nullptr, &stack) == 0 && (stack.ss_flags & SS_DISABLE) == 0) return;
  memory_ = mmap(nullptr, kSignalStackSize, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (memory_ == MAP_FAILED) {
    // A thread that starts while fibers' stacks use up the addresses may be the first to notice.
    fail_out_of_memory("a thread's signal stack (start fewer fibers, or lower Options::stack_size)",
                       kSignalStackSize);
  }
  stack = {.ss_sp = memory_, .ss_flags = 0, .ss_size = kSignalStackSize};
  sigaltstack(&stack, nullptr);
}

SignalStack::~SignalStack() {
  pthread_sigmask(SIG_BLOCK, &were_blocked_, nullptr);
  if (memory_ == nullptr) return;
  const stack_t none = {.ss_sp = nullptr, .ss_flags = SS_DISABLE, .ss_size = 0};
  sigaltstack(&none, nullptr);
  munmap(memory_, kSignalStackSize);
}

}  // namespace goro::detail
