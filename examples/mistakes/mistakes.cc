// Finds three classic concurrency mistakes with goro::explore, and prints the seeds that replay
// them.
#include "mistakes.h"

#include <iostream>

#include <goro/goro.h>

namespace {

template <class Program>
bool find(const char* mistake, Program program) {
  std::cout << "== " << mistake << '\n';
  try {
    goro::explore(1000, {.quiet = true}, program);
  } catch (const goro::ExploreFailure& failure) {
    std::cout << failure.what() << "\n" << std::endl;
    return true;
  }
  std::cout << "not found\n" << std::endl;
  return false;
}

}  // namespace

int main() {
  const bool leak = find("A sender leaked after a timeout", [] { mistakes::leak_a_sender(0); });
  const bool deadlock = find("A lock-order deadlock", [] { mistakes::lock_in_two_orders(false); });
  const bool panic = find("A send racing with close", [] { mistakes::close_too_soon(false); });
  return leak && deadlock && panic ? 0 : 1;
}
