// Each way out of the process, past each thing that might be in the way.
#include <fcntl.h>
#include <poll.h>
#include <stdio_ext.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cwchar>
#include <fstream>
#include <memory>
#include <stdexcept>
#include <string>

#include <goro/goro.h>
#include <goro/os.h>

#include "scenario.h"

namespace goro::test {
namespace {

using namespace std::literals;

bool stdout_is_full() {
  pollfd entry = {STDOUT_FILENO, POLLOUT, 0};
  return poll(&entry, 1, 0) == 0;
}

void write_filler() {
  const std::string line = std::string(4095, '.') + '\n';
  if (write(STDOUT_FILENO, line.data(), line.size()) < 0) std::abort();
}

void fill_stdout() {
  while (!stdout_is_full()) write_filler();
}

void await_lock_holder(std::FILE* stream) {
  for (; ftrylockfile(stream) == 0; sleep_for(1ms)) funlockfile(stream);
}

void read_from(std::FILE* stream) {
  go([stream] { blocking([stream] { return std::fgetc(stream); }); });
  await_lock_holder(stream);
}

std::FILE* silent_pipe() {
  int ends[2] = {};
  if (pipe(ends) != 0) std::abort();
  return fdopen(ends[0], "r");
}

void flood(void (*write_some)()) {
  go([write_some] {
    for (;;) write_some();
  });
  while (!stdout_is_full()) sleep_for(1ms);
}

void say_goodbye() { std::cout << "goodbye\n"; }

// Each leaves "goodbye" in a buffer on its way to standard output.
const std::map<std::string_view, void (*)()> kObstacles = {
    {"nothing", say_goodbye},
    {"reader_of_a_pipe", [] { say_goodbye(), read_from(silent_pipe()); }},
    {"reader_of_stdin", [] { say_goodbye(), read_from(stdin); }},
    {"stuck_flush_of_all",
     [] {
       read_from(silent_pipe());
       // It takes the newest stream first, and then waits for the reader's with the list locked.
       std::FILE* newest = std::fopen("/dev/null", "w");
       std::fputc('.', newest);
       go([] { blocking([] { return std::fflush(nullptr); }); });
       while (__fpending(newest) != 0) sleep_for(1ms);
       say_goodbye();
     }},
    {"parked_lock_holder",
     [] {
       say_goodbye();
       go([] {
         const auto guard = lock_os_thread();
         flockfile(stdout);
         select();
       });
       await_lock_holder(stdout);
     }},
    {"own_lock", [] { flockfile(stdout), say_goodbye(); }},
    {"full", [] { fill_stdout(), say_goodbye(); }},
    {"full_unsynced", [] { std::ios::sync_with_stdio(false), fill_stdout(), say_goodbye(); }},
    {"full_wide", [] { fill_stdout(), std::fputws(L"goodbye\n", stdout); }},
    {"flood_of_writes", [] { flood(write_filler), say_goodbye(); }},
    {"flood_of_puts", [] {
       fill_stdout(), say_goodbye();
       flood([] { std::puts("........"); });
       await_lock_holder(stdout);
     }}};

const std::map<std::string_view, void (*)()> kWaysOut = {
    {"return", [] {}},
    {"os_exit", [] { go([] { os::exit(7); }).join(); }},
    {"panic", [] { go([] { throw std::range_error("oops"); }).join(); }},
    {"deadlock", [] { select(); }},
    {"sigquit", [] { kill(getpid(), SIGQUIT), sleep_for(1h); }}};

void leave(Arguments arguments) {
  static_cast<void>(std::signal(SIGQUIT, SIG_DFL));  // a background shell job ignores it
  run_main([&] {
    std::fputs("logged", std::fopen(arguments[2], "w"));
    kObstacles.at(arguments[1])();
    kWaysOut.at(arguments[0])();
    return 7;
  });
}

void leave_with_a_large_buffer(Arguments /*arguments*/) {
  constexpr std::size_t kBytes = 4 << 20;
  std::setvbuf(stdout, new char[2 * kBytes], _IOFBF, 2 * kBytes);
  run_main([] { std::cout << std::string(kBytes, '.') << "goodbye\n"; });
}

// A logger with a fiber of its own, and a global stream.
void leave_after_actions(Arguments arguments) {
  static std::ofstream log(arguments[1]);
  const auto program = [way = std::string_view(arguments[0])] {
    const auto lines = make_chan<std::string>(unbounded);
    const Fiber logger = go([lines] {
      for (const std::string& line : lines) sleep_for(1ms), log << line;
    });
    at_exit([] { log.flush(), std::cout << "flushed"; });
    at_exit([lines, logger, move_only = std::make_unique<int>()] { lines.close(), logger.join(); });
    if (way == "exit_in_action") at_exit([] { os::exit(7); });
    if (way == "throw_in_action") at_exit([] { throw std::range_error("oops"); });
    for (const char* line : {"one ", "two ", "three"}) lines.send(line);
    if (kWaysOut.contains(way)) kWaysOut.at(way)();
    return way == "exit_in_action" ? 0 : 7;
  };
  if (arguments[0] != "plain_main"sv) run_main(program);
  std::exit(program());
}

}  // namespace

Scenarios exit_scenarios() {
  return {{"leave", leave},
          {"leave_with_a_large_buffer", leave_with_a_large_buffer},
          {"leave_after_actions", leave_after_actions}};
}

}  // namespace goro::test
