// The fixture that runs a test at 1, 2 and 8 workers and on plain threads, and checks for leaks.
//
//   using CloseTest = goro::test::Everywhere;
//   GORO_TEST_EVERYWHERE(CloseTest);
//   TEST_P(CloseTest, WakesReceivers) {
//     run([&] {
//       auto receiver = spawn([] { ... });
//       receiver.join();
//     });
//   }
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <source_location>
#include <string>
#include <thread>
#include <utility>

#include <gtest/gtest.h>

#include <goro/diagnostics.h>
#include <goro/fiber.h>
#include <goro/run.h>

namespace goro::test {

// From GORO_TEST_SEED, or else fixed. The test program prints it.
std::uint64_t seed();

// `count`, or a tenth of it under a sanitizer.
int scaled(int count);

// Returns once `condition` holds. If it never does, prints the fibers and aborts.
void await(const std::function<bool()>& condition,
           std::source_location site = std::source_location::current());

// The message of the Panic that `call` throws, or "no panic".
std::string panic_of(const std::function<void()>& call);

// Adds `text` to the failures in its scope. SCOPED_TRACE cannot: it belongs to one thread.
class Note {
 public:
  explicit Note(std::string text);
  Note(const Note&) = delete;
  Note& operator=(const Note&) = delete;
  ~Note();

 private:
  std::string text_;
  int results_before_;
};

// A fiber or a thread. Joins when it is destroyed.
class Actor {
 public:
  explicit Actor(Fiber fiber) : fiber_(std::move(fiber)) {}
  explicit Actor(std::thread thread) : thread_(std::move(thread)) {}
  Actor(Actor&&) = default;
  ~Actor() { join(); }

  void join() {
    if (thread_.joinable()) thread_.join();
    if (fiber_) std::exchange(fiber_, {}).join();
  }
  // Only for a fiber.
  void interrupt() const { fiber_.interrupt(); }

 private:
  Fiber fiber_;
  std::thread thread_;
};

// The parameter is the number of workers; 0 means plain threads.
class Everywhere : public testing::TestWithParam<int> {
 public:
  static std::string name(const testing::TestParamInfo<int>& info) {
    return info.param == 0 ? "Threads" : "Workers" + std::to_string(info.param);
  }

 protected:
  static bool on_threads() { return GetParam() == 0; }

  static void run(const std::function<void()>& body) {
    const std::size_t segments = stats().segments;
    if (on_threads()) {
      body();
    } else {
      goro::run({.workers = GetParam()}, body);
    }
    EXPECT_EQ(stats().segments, segments) << "channel segments leaked";
  }

  static Actor spawn(std::function<void()> body) {
    return on_threads() ? Actor(std::thread(std::move(body))) : Actor(go(std::move(body)));
  }
};

}  // namespace goro::test

#define GORO_TEST_EVERYWHERE(Suite) \
  INSTANTIATE_TEST_SUITE_P(On, Suite, testing::Values(1, 2, 8, 0), goro::test::Everywhere::name)

// For what only fibers can do, such as being interrupted.
#define GORO_TEST_ON_FIBERS(Suite) \
  INSTANTIATE_TEST_SUITE_P(On, Suite, testing::Values(1, 2, 8), goro::test::Everywhere::name)
