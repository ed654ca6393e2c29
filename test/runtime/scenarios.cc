// Small programs whose exit status and output process_test.py checks: `scenarios NAME`.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <map>
#include <string>
#include <string_view>

#include <goro/goro.h>

using namespace std::literals;
using namespace goro;

// gdb looks for these two by name.
[[gnu::noinline]] void wait_for_job(const Chan<int>& jobs) { std::cout << jobs.recv().value_or(0); }
[[gnu::noinline]] void stop_here() {
  static_cast<void>(std::raise(SIGTRAP));
  std::cout << "resumed\n";
}

namespace {

[[gnu::noinline]] int recurse(int depth) {
  std::array<volatile char, 200> frame;
  for (volatile char& byte : frame) byte = 1;
  return depth == 0 ? 0 : recurse(depth - 1) + frame[0];
}

// Makes the kernel refuse guard regions, as those before 6.13 do.
void refuse_guard_regions() {
  std::array<sock_filter, 6> rules = {{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_madvise, 0, 3),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args[2])),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 102, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  }};
  const sock_fprog program = {rules.size(), rules.data()};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
      prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0) {
    throw std::runtime_error("no seccomp");
  }
}

void park_many(int count, const Chan<Unit>& gate) {
  for (int started = 0; started < count; ++started) go([gate] { gate.recv(); });
  while (stats().stacks <= static_cast<std::size_t>(count)) sleep_for(1ms);
}

long resident_kib() {
  long pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return pages * (getpagesize() / 1024);
}

long entries_in(const char* directory) {
  return std::distance(std::filesystem::directory_iterator(directory), {});
}

long context_switches() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_nvcsw;
}

void overflow() {
  run([] { go({.name = "deep"}, recurse, 1 << 30).join(); });
}

void overflow_by_one_large_frame() {
  run([] {
    go({.name = "wide"}, [] {
      std::array<volatile char, 300 << 10> frame;
      frame.front() = 1;
      asm volatile("" : : "r"(frame.data()) : "memory");  // or clang keeps one byte of it
    }).join();
  });
}

void overflow_a_canary() {
  refuse_guard_regions();
  run([] {
    auto gate = make_chan<Unit>();
    park_many(30'000, gate);
    std::cout << "parked" << std::endl;
    // Just far enough to reach the canary, and no neighbour.
    go({.name = "deep", .stack_size = 256 << 10}, [] {
      std::array<volatile char, 257 << 10> frame;
      for (volatile char& byte : frame) byte = 1;
      yield();
    }).join();
  });
}

void return_memory_after_a_burst() {
  run([] {
    const long before = resident_kib();
    auto gate = make_chan<Unit>();
    park_many(20'000, gate);
    const long burst = resident_kib() - before;
    gate.close();
    while (resident_kib() - before > burst / 10) sleep_for(50ms);
    std::cout << (burst > 4L * 20'000 ? "returned" : "no burst");
  });
}

void repeat_run() {
  const auto repeat = [](int times) {
    for (; times > 0; --times) {
      run({.workers = 2}, [] {
        for (int count = 0; count < 4; ++count) go([] { sleep_for(1h); });
        go([] { blocking([] {}); }).join();
      });
    }
    while (entries_in("/proc/self/task") > 1) yield();
    std::cout << entries_in("/proc/self/fd") << ' ' << mallinfo2().uordblks << ' ' << resident_kib()
              << '\n';
  };
  repeat(100);
  repeat(4000);
}

void rest_while_fibers_sleep() {
  run({.workers = 4}, [] {
    for (int count = 0; count < 8; ++count) go([] { sleep_for(1h); });
    sleep_for(50ms);
    const long before = context_switches();
    sleep_for(500ms);
    std::cout << context_switches() - before;
  });
}

void fork_then(void (*in_child)()) {
  const pid_t child = fork();
  if (child == 0) in_child();
  int status = 0;
  blocking([&] { waitpid(child, &status, 0); });
  std::cout << "child " << WEXITSTATUS(status) << std::endl;
}

void fork_in_every_way() {
  run([] {});
  fork_then([] { _exit(run([] { return 5; })); });
  run([] {
    fork_then([] { execlp("sh", "sh", "-c", "exit 6", nullptr); });
    fork_then([] { go([] {}).join(); });
    fork_then([] { make_chan<int>().recv(); });
  });
}

void* locked_page = nullptr;

void fault_with_a_host_handler() {
  locked_page = mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  static std::atomic<int> handled = 0;
  static_cast<void>(std::signal(SIGUSR1, [](int) { ++handled; }));
  static_cast<void>(std::signal(SIGSEGV, [](int) {
    mprotect(locked_page, 1, PROT_WRITE);  // A bare system call
    ++handled;
  }));
  run([] {
    *static_cast<volatile char*>(locked_page) = 1;
    static_cast<void>(std::raise(SIGUSR1));
  });
  std::cout << handled;
}

void exit_with_live_fibers() {
  auto ball = make_chan<int>();
  go([ball] {
    for (;;) ball.send(1);
  });
  go([ball] {
    for (;;) go([ball] { ball.recv(); }).join();
  });
  go([] { pause(); });
  std::cout << ball.recv().value_or(0);
}

void return_from_main() {
  std::ios::sync_with_stdio(false);
  run_main([] {
    go([] {
      const auto guard = defer([] { std::cout << "unwound "; });
      select();
    });
    go([] { static_cast<void>(std::getchar()); });
    sleep_for(5ms);
    std::cout << "stream ";
    static_cast<void>(std::fputs("file", fdopen(dup(STDERR_FILENO), "w")));
    return 7;
  });
}

void trace_odd_names() {
  run([] {
    auto ball = make_chan<int>();
    constexpr auto kName = "quote\" slash\\ line\n nul\0 é \xff \xed\xa0\x80"sv;
    go({.name = std::string(kName)}, [=] {
      for (int count = 0; count < 2000; ++count) ball.send(count);
      sleep_for(1ms);
      ball.close();
    });
    while (ball.recv()) {
    }
  });
}

void pause_for(void (*inspection)()) {
  run_main([=] {
    auto jobs = make_chan<int>();
    go({.name = "waiter"}, wait_for_job, jobs);
    while (dump_fibers().find("wait_for_job") == std::string::npos) yield();
    inspection();
  });
}

void cap_address_space() {
  const rlimit cap = {1 << 30, 1 << 30};
  setrlimit(RLIMIT_AS, &cap);
}

}  // namespace

int main(int /*argc*/, char** argv) {
  const std::map<std::string, void (*)()> scenarios = {
      {"return_from_main", return_from_main},
      {"throw_in_fiber",
       [] { run([] { go({.name = "t"}, [] { throw std::range_error("oops"); }).join(); }); }},
      {"panic_in_main", [] { run_main([] { std::cout << "before", Chan<int>().close(); }); }},
      {"throw_int", [] { go([] { throw 1; }).join(); }},
      {"deadlock", [] { run_main([] { select(); }); }},
      {"undetected",
       [] { run_main({.detect_deadlock = false}, [] { ualarm(100'000, 0), select(); }); }},
      {"sigquit", [] { pause_for([] { kill(getpid(), SIGQUIT), sleep_for(1h); }); }},
      {"debug", [] { pause_for(stop_here); }},
      {"overflow", overflow},
      {"overflow_by_one_large_frame", overflow_by_one_large_frame},
      {"overflow_without_regions", [] { refuse_guard_regions(), overflow(); }},
      {"overflow_a_canary", overflow_a_canary},
      {"out_of_stacks",
       [] { cap_address_space(), run([] { park_many(10'000, make_chan<Unit>()); }); }},
      {"out_of_memory",
       [] {
         cap_address_space();
         for (auto sink = make_chan<std::array<char, 1 << 20>>(unbounded);;) sink.send({});
       }},
      {"return_memory_after_a_burst", return_memory_after_a_burst},
      {"repeat_run", repeat_run},
      {"rest_while_fibers_sleep", rest_while_fibers_sleep},
      {"fork", fork_in_every_way},
      {"fault", [] { run([] { *static_cast<volatile char*>(locked_page) = 1; }); }},
      {"fault_with_a_host_handler", fault_with_a_host_handler},
      {"exit_with_live_fibers", exit_with_live_fibers},
      {"trace", trace_odd_names}};
  scenarios.at(argv[1])();
}
