// The standard library's fixture: Everywhere, and under simulate() as well.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include <gtest/gtest.h>

#include <goro/goro.h>

#include "support/everywhere.h"

namespace goro::test {

// Runs `body` in virtual time, on many schedules.
inline void simulated(const std::function<void()>& body) { explore(scaled(60), body); }

// In virtual time, returns once every other fiber is parked.
inline void settle() { sleep_for(std::chrono::nanoseconds(1)); }

// The report of the deadlock that `body` must end in.
inline std::string deadlock_of(const std::function<void()>& body) {
  try {
    simulate(seed(), body);
  } catch (const Deadlock& deadlock) {
    return deadlock.what();
  }
  return "no deadlock";
}

inline bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

template <class T>
bool is_ready(const RecvChan<T>& channel) {
  return select(on_recv(channel), on_default()) == 0;
}

class Anywhere : public Everywhere {
 public:
  static constexpr int kSimulated = -1;

  static std::string name(const testing::TestParamInfo<int>& info) {
    return info.param == kSimulated ? "Simulated" : Everywhere::name(info);
  }

 protected:
  static void run(const std::function<void()>& body) {
    GetParam() == kSimulated ? simulated(body) : Everywhere::run(body);
  }

  // How often to repeat a race. A simulation repeats it with other seeds instead.
  static int rounds(int count) { return GetParam() == kSimulated ? 3 : scaled(count); }

  // Runs body(0) to body(count - 1) side by side.
  static void in_parallel(int count, const std::function<void(int)>& body) {
    std::vector<Actor> actors;
    for (int index = 0; index < count; ++index) {
      actors.push_back(spawn([&, index] { body(index); }));
    }
  }

  // Guarantee 7: `observe` sees what `act` did, and the object is freed at once.
  template <class T>
  static void destroy_when_seen(T* object, void (*act)(T&), void (*observe)(T&)) {
    const Actor actor = spawn([=] { act(*object); });
    observe(*object);
    delete object;
  }
};

}  // namespace goro::test

#define GORO_TEST_ANYWHERE(Suite)                                                         \
  INSTANTIATE_TEST_SUITE_P(On, Suite,                                                     \
                           testing::Values(1, 2, 8, 0, goro::test::Anywhere::kSimulated), \
                           goro::test::Anywhere::name)
