// The floating-point rounding mode, traps and treatment of subnormals.
#pragma once

#include <cfenv>
#include <cstdint>

namespace goro::detail {

class FloatMode {
 public:
#if defined(__x86_64__)
  // Whether Boost's switch gives each context its own.
  static constexpr bool kIsSwitched = true;

  FloatMode() noexcept { asm volatile("stmxcsr %0\n\tfnstcw %1" : "=m"(sse_), "=m"(x87_)); }
  void apply() const noexcept { asm volatile("ldmxcsr %0\n\tfldcw %1" : : "m"(sse_), "m"(x87_)); }

 private:
  std::uint32_t sse_;
  std::uint16_t x87_;
#elif defined(__aarch64__)
  static constexpr bool kIsSwitched = false;

  FloatMode() noexcept { asm volatile("mrs %0, fpcr" : "=r"(control_)); }
  void apply() const noexcept {
    if (FloatMode().control_ != control_) asm volatile("msr fpcr, %0" : : "r"(control_));
  }

 private:
  std::uint64_t control_;
#else
  static constexpr bool kIsSwitched = false;

  void apply() const noexcept { std::fesetround(rounding_); }

 private:
  int rounding_ = std::fegetround();
#endif
};

// Puts the mode back after a switch, where the switch itself does not.
template <bool kIsNeeded = !FloatMode::kIsSwitched>
struct KeptFloatMode : FloatMode {};
template <>
struct KeptFloatMode<false> {
  void apply() const noexcept {}
};

}  // namespace goro::detail
