// The computation between operations, and the answers that workloads must reach.
// The peers in other languages do the same arithmetic; the checksums prove it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace bench {

// The two-shift generator. A step takes four cycles, so 25 steps are the paper's 100 cycles.
constexpr std::uint64_t xorshift(std::uint64_t state) {
  state ^= state << 7U;
  return state ^ (state >> 9U);
}

// Takes `steps` dependent steps. Out of line, so that it stays where the workload puts it.
std::uint64_t compute(std::uint64_t seed, std::uint64_t steps);

constexpr std::uint64_t seed_of(std::uint64_t item) { return (item + 1) * 0x9E3779B97F4A7C15; }

// The exclusive or of compute(seed_of(item), steps) over `items` items. The generator is linear,
// so this takes the time of one.
std::uint64_t xor_of_computed(std::uint64_t items, std::uint64_t steps);

// The work for each value, drawn ahead.
class Delays {
 public:
  enum class Side : std::uint8_t { kProducer = 1, kConsumer = 2 };

  Delays(Side side, std::uint64_t mean_steps, bool geometric);

  [[nodiscard]] std::uint32_t steps_for(std::uint64_t value) const {
    return steps_[value % kCount];
  }
  [[nodiscard]] std::uint64_t work_on(std::uint64_t value) const {
    return compute(value + 1, steps_for(value));
  }

 private:
  static constexpr std::size_t kCount = 2048;
  std::array<std::uint32_t, kCount> steps_{};
};

// Part `index` of the numbers below `total`, cut into `parts` nearly equal runs.
struct Share {
  Share(std::uint64_t total, std::uint64_t parts, std::uint64_t index)
      : first(total * index / parts), end(total * (index + 1) / parts) {}

  std::uint64_t first;
  std::uint64_t end;
};

constexpr std::uint64_t sum_below(std::uint64_t limit) { return limit * (limit - 1) / 2; }

struct SieveAnswer {
  std::uint64_t last_prime = 0;
  std::uint64_t sum = 0;
  std::uint64_t messages = 0;
};

// What a chain of filters finds, and how many messages it passes, by trial division.
SieveAnswer solve_sieve(std::uint64_t prime_count);

}  // namespace bench
