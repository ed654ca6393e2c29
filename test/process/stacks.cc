// Overflows in awkward places, and the main fiber's stack.
#include <alloca.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdint>
#include <cstdlib>
#include <string>

#include <goro/goro.h>

#include "scenario.h"

namespace goro::test {
namespace {

constexpr std::size_t kKiB = 1024;

template <class Step>
[[gnu::noinline]] int descend(long levels, const Step& step) {
  volatile int level = 1;
  step();
  return levels == 0 ? 0 : descend(levels - 1, step) + level;
}

template <class Step>
void descend_for_ever(const Step& step) {
  descend(INT32_MAX, step);
}

[[gnu::noinline]] void use_stack(std::size_t bytes, void (*then)()) {
  auto* memory = static_cast<volatile char*>(alloca(bytes));
  memory[0] = 1;
  then();
  memory[0] = 2;
}

// As code that was compiled without -fstack-clash-protection may.
void jump_the_guard() {
#if defined(__x86_64__)
  asm volatile("sub $0x12000, %%rsp; 1: push $0; jmp 1b" ::: "memory");
#else
  descend_for_ever([] {});
#endif
}

const std::map<std::string_view, void (*)(const Chan<int>&)> kRecursions = {
    {"plain", [](const Chan<int>&) { descend_for_ever([] {}); }},
    {"yield", [](const Chan<int>&) { descend_for_ever(yield); }},
    {"send", [](const Chan<int>& sink) { descend_for_ever([&] { sink.send(1); }); }},
    {"join", [](const Chan<int>&) { descend_for_ever([] { go([] {}).join(); }); }},
    {"run", [](const Chan<int>&) { descend_for_ever([] { use_stack(512, [] { run([] {}); }); }); }},
    {"simulate", [](const Chan<int>&) { descend_for_ever([] { simulate(1, [] {}); }); }},
    {"signal",
     [](const Chan<int>&) {
       // A handler without SA_ONSTACK, whose frame the kernel puts on the fiber's stack.
       static_cast<void>(std::signal(SIGUSR1, [](int) {}));
       descend_for_ever([] { syscall(SYS_tgkill, getpid(), gettid(), SIGUSR1); });
     }},
    {"jump", [](const Chan<int>&) { jump_the_guard(); }}};

// The offset moves the end of the stack to another point of the recursion.
void overflow(Arguments arguments) {
  sigset_t all_but_one;
  sigfillset(&all_but_one);
  sigdelset(&all_but_one, SIGUSR1);
  if (arguments.size() > 2) pthread_sigmask(SIG_BLOCK, &all_but_one, nullptr);
  run_main({.workers = 1, .stack_size = 32 * kKiB}, [&] {
    const auto sink = make_chan<int>();
    for (int count = 0; count < 4; ++count) go([] { select(); });
    yield();
    go({.name = "walker"}, [&] {
      static_cast<volatile char*>(alloca(std::stoul(arguments[1]) + 1))[0] = 1;
      kRecursions.at(arguments[0])(sink);
    });
    while (sink.recv()) {
    }
  });
}

void fault_without_an_overflow(Arguments arguments) {
  run([&] { *reinterpret_cast<volatile char*>(std::stoull(arguments[0], nullptr, 16)) = 1; });
}

// Uses so many KiB on the main fiber or another, with or without a stack size in the options.
void use_stack_on(Arguments arguments) {
  const std::string_view where = arguments[0];
  const auto use = [&] { use_stack(std::stoul(arguments[1]) * kKiB, [] {}); };
  Options options = {.workers = 1};
  if (arguments.size() > 2) options.stack_size = std::stoul(arguments[2]) * kKiB;
  if (where == "run") return run(options, use);
  run_main(options, [&] { where == "run_main" ? use() : go(use).join(); });
}

}  // namespace

Scenarios stack_scenarios() {
  return {{"overflow", overflow},
          {"fault_without_an_overflow", fault_without_an_overflow},
          {"use_stack_on", use_stack_on}};
}

}  // namespace goro::test
