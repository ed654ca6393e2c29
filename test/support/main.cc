#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <iostream>

#include <gtest/gtest.h>

#include <goro/clock.h>
#include <goro/detail/sanitizers.h>
#include <goro/errors.h>

#include "everywhere.h"

namespace goro::test {
namespace {

int result_count() {
  return testing::UnitTest::GetInstance()->current_test_info()->result()->total_part_count();
}

}  // namespace

std::uint64_t seed() {
  const char* chosen = std::getenv("GORO_TEST_SEED");
  return chosen != nullptr ? std::strtoull(chosen, nullptr, 10) : 1;
}

int scaled(int count) {
  return detail::tsan_present() || detail::asan_present() ? count / 10 : count;
}

void await(const std::function<bool()>& condition, std::source_location site) {
  using namespace std::chrono_literals;
  const Clock::time_point deadline = Clock::now() + 60s;
  for (int polls = 0; !condition(); ++polls) {
    if (Clock::now() > deadline) {
      std::cerr << site.file_name() << ':' << site.line() << ": waited in vain\n" << dump_fibers();
      std::abort();
    }
    if (polls == 0) {
      yield();
    } else {
      sleep_for(20us);
    }
  }
}

std::string panic_of(const std::function<void()>& call) {
  try {
    call();
  } catch (const Panic& panic) {
    return panic.what();
  }
  return "no panic";
}

Note::Note(std::string text) : text_(std::move(text)), results_before_(result_count()) {}

Note::~Note() {
  if (result_count() != results_before_) std::cout << "  (with " << text_ << ")\n";
}

}  // namespace goro::test

int main(int argc, char** argv) {
  // A death test must start a fresh process: goro cannot be used after a bare fork.
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  testing::InitGoogleTest(&argc, argv);
  std::cout << "GORO_TEST_SEED=" << goro::test::seed() << '\n';
  return RUN_ALL_TESTS();
}
