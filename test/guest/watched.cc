// A program for coverage tools, leak checkers and Valgrind to watch: `watched WAY_OUT DEED`.
#include <cstdlib>
#include <memory>
#include <string_view>

#include <goro/chan.h>
#include <goro/fiber.h>
#include <goro/run.h>

namespace {

void leak_some_bytes() {
  char* volatile lost = new char[1234];
  static_cast<void>(lost);
}

void write_after_free() {
  int* volatile freed = new int;
  delete freed;
  *freed = 1;
}

void branch_on_garbage() {
  int garbage[4];
  int* volatile unset = garbage;
  if (unset[2] == 7) goro::yield();
}

// Each of these fibers is the only one to know of some memory, for as long as the process lives.
void park_owners() {
  const auto ready = goro::make_chan<int>();
  for (int count = 0; count < 3; ++count) {
    goro::go([ready] {
      const auto owned = std::make_unique<int>();
      ready.send(1);  // counted 3 times
      static_cast<void>(goro::Chan<int>().recv());
    });
    static_cast<void>(ready.recv());
  }
}

void perform(std::string_view deed) {
  park_owners();
  if (deed == "leak_on_main") leak_some_bytes();
  if (deed == "leak_on_fiber") goro::go(leak_some_bytes).join();
  if (deed == "write_after_free") goro::go(write_after_free).join();
  if (deed == "branch_on_garbage") goro::go(branch_on_garbage).join();
  // A fiber is joined just before it leaves its stack. On one worker, this lets it leave.
  goro::yield();
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) return 64;
  const std::string_view way_out = argv[1];
  const auto program = [&] {
    perform(argv[2]);
    // What os::exit() calls, without the time that its header takes to compile.
    if (way_out == "os_exit") goro::go([] { goro::detail::flush_and_exit(0); }).join();
  };
  if (way_out != "run") goro::run_main({.workers = 1}, program);
  goro::run({.workers = 1}, program);
}
