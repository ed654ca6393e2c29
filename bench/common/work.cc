#include "common/work.h"

#include <vector>

namespace bench {

std::uint64_t compute(std::uint64_t seed, std::uint64_t steps) {
  for (; steps != 0; --steps) seed = xorshift(seed);
  return seed;
}

std::uint64_t xor_of_computed(std::uint64_t items, std::uint64_t steps) {
  std::uint64_t seeds = 0;
  for (std::uint64_t item = 0; item < items; ++item) seeds ^= seed_of(item);
  return compute(seeds, steps);
}

Delays::Delays(Side side, std::uint64_t mean_steps, bool geometric) {
  if (!geometric) {
    steps_.fill(static_cast<std::uint32_t>(mean_steps));
    return;
  }
  // Failures before the first success, in integers, so that every language draws the same.
  std::uint64_t random = 0x9E3779B97F4A7C15 + static_cast<std::uint64_t>(side);
  for (std::uint32_t& steps : steps_) {
    for (random = xorshift(random); random % (mean_steps + 1) != 0; random = xorshift(random)) {
      ++steps;
    }
  }
}

SieveAnswer solve_sieve(std::uint64_t prime_count) {
  SieveAnswer answer;
  std::vector<std::uint64_t> primes;
  for (std::uint64_t candidate = 2; primes.size() < prime_count; ++candidate) {
    std::size_t passed = 0;
    while (passed < primes.size() && candidate % primes[passed] != 0) ++passed;
    answer.messages += 1 + passed;
    if (passed == primes.size()) {
      primes.push_back(candidate);
      answer.last_prime = candidate;
      answer.sum += candidate;
    }
  }
  return answer;
}

}  // namespace bench
