#include <cstdint>
#include <cstdlib>
#include <iostream>

#include <gtest/gtest.h>

#include "everywhere.h"

std::uint64_t goro::test::seed() {
  const char* chosen = std::getenv("GORO_TEST_SEED");  // NOLINT(concurrency-mt-unsafe)
  return chosen != nullptr ? std::strtoull(chosen, nullptr, 10) : 1;
}

int main(int argc, char** argv) {
  // A death test must start a fresh process: goro cannot be used after a bare fork.
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  testing::InitGoogleTest(&argc, argv);
  std::cout << "GORO_TEST_SEED=" << goro::test::seed() << '\n';
  return RUN_ALL_TESTS();
}
