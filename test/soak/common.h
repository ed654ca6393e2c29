// What every part of the soak uses.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <random>
#include <string_view>

namespace goro::soak {

// Prints the failure and how to run its round again, and exits with status 1.
[[noreturn]] void fail(std::string_view what);

inline void check(bool holds, std::string_view what) {
  if (!holds) fail(what);
}

inline std::uint64_t scramble(std::uint64_t bits) {
  bits *= 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 31) * 0xd6e8feb86659fd93;
  return bits ^ bits >> 32;
}

// Relaxed, so that the bookkeeping hides no race from ThreadSanitizer.
class Count {
 public:
  void add(std::uint64_t amount = 1) { value_.fetch_add(amount, std::memory_order_relaxed); }
  [[nodiscard]] std::uint64_t get() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> value_ = 0;
};

class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}
  std::uint64_t any() { return engine_(); }
  std::size_t below(std::size_t bound) { return any() % bound; }
  bool one_in(std::size_t chances) { return below(chances) == 0; }
  // From 1 µs to 2 ms, each order of magnitude as often.
  std::chrono::microseconds pause() { return std::chrono::microseconds(1 << below(12)); }

 private:
  std::mt19937_64 engine_;
};

struct Totals {
  Count rounds;
  Count messages;
  Count timeouts;
  Count interrupts;
  Count errands;
  std::size_t most_segments = 0;
};

}  // namespace goro::soak
