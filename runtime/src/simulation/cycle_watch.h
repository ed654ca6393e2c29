// Notices fibers that wait for each other while others run on, long before the step limit would.
#pragma once

#include <cstdint>
#include <map>
#include <utility>

#include "fiber/runtime.h"

namespace goro::detail {

class CycleWatch {
 public:
  // `patience`: how many steps a cycle may last that an interrupt or an unlock() could still break.
  explicit CycleWatch(std::int64_t patience) noexcept : patience_(patience) {}

  // Between any two steps. Looking visits every fiber, so the more there are, the rarer it is.
  bool sees_deadlock(Runtime& runtime, std::int64_t step) {
    return step >= next_look_ && look(runtime, step);
  }

 private:
  static constexpr std::int64_t kStepsBetweenLooks = 10'000;
  using Wait = std::pair<std::uint64_t, std::uint64_t>;  // a fiber's id, and its wait's serial

  bool look(Runtime& runtime, std::int64_t step);

  const std::int64_t patience_;
  std::int64_t next_look_ = kStepsBetweenLooks;
  std::map<Wait, std::int64_t> first_seen_;  // of those that were in a cycle at the last look
};

}  // namespace goro::detail
