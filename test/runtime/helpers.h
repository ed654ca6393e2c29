// What the runtime's tests share.
#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <thread>

#include <gtest/gtest.h>

#include <goro/goro.h>

namespace goro::test {

// Polls without holding up a worker. The test's timeout catches a condition that never comes.
template <class Condition>
void eventually(Condition condition) {
  while (!condition()) sleep_for(std::chrono::microseconds(200));
}

inline void wait_until_dump_shows(const std::string& text) {
  eventually([&] { return dump_fibers().find(text) != std::string::npos; });
}

inline testing::AssertionResult contains(const std::string& text, const std::string& part) {
  if (text.find(part) != std::string::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << '"' << part << "\" is not in:\n" << text;
}

// what() of the `Exception` that `action` throws.
template <class Exception, class Action>
std::string message_of(Action action) {
  try {
    action();
  } catch (const Exception& error) {
    return error.what();
  }
  return "(nothing was thrown)";
}

}  // namespace goro::test
