// Small programs for the sanitizers to judge. sanitizers_test.py runs them and reads the reports.
#pragma once

#include <span>
#include <string_view>

namespace goro::test {

struct Scenario {
  std::string_view name;
  void (*main)();
};

// Correct programs, about which no sanitizer may say anything.
std::span<const Scenario> clean_scenarios();
// Each has a data race between two fibers.
std::span<const Scenario> racy_scenarios();
// Each calls touch() on memory that it must not use.
std::span<const Scenario> dangling_scenarios();

// A write that the compiler cannot drop.
void touch(int& data);

}  // namespace goro::test
