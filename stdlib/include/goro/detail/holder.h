// A lock's record of who holds it. Only reports depend on it.
#pragma once

#include <atomic>
#include <cstdint>
#include <source_location>

#include <goro/detail/atomic.h>
#include <goro/detail/blocked.h>

namespace goro::detail {

// Set after the lock is taken and cleared before it is released, so it may be empty but is not old.
class Holder {
 public:
  constexpr Holder() = default;

  [[nodiscard]] std::uint64_t who() const noexcept { return who_.load(kRelaxed); }
  [[nodiscard]] Hold get() const noexcept { return {who(), site_.load(kRelaxed)}; }

  void set(Hold hold) noexcept {
    site_.store(hold.site, kRelaxed);
    who_.store(hold.who, kRelaxed);
  }
  void clear() noexcept { who_.store(0, kRelaxed); }
  // Another fiber may release it after all.
  void loosen() noexcept {
    // One step, as a reader's record may be taken over and cleared meanwhile.
    if ((who() & Hold::kGuarded) != 0) who_.fetch_and(~Hold::kGuarded, kRelaxed);
  }

 private:
  std::atomic<std::uint64_t> who_ = 0;
  std::atomic<std::source_location> site_ = std::source_location();
};

}  // namespace goro::detail
