// A small concurrent program. scenarios.txt describes the notation.
#pragma once

#include <cstddef>
#include <cstdint>
#include <random>
#include <string>
#include <vector>

namespace goro::checker {

inline constexpr std::size_t kMaxChannels = 3;
inline constexpr std::size_t kMaxCases = 4;
inline constexpr std::size_t kUnbounded = SIZE_MAX;

struct Case {
  friend bool operator==(const Case&, const Case&) = default;

  std::size_t channel = 0;
  bool sends = false;
};

struct Call {
  enum class Verb : std::uint8_t { kPlain, kSelect, kClose, kInterrupt, kDrop };
  enum class Patience : std::uint8_t { kForever, kTimeout, kNone };

  std::string text;
  std::size_t thread = 0;
  Verb verb = Verb::kPlain;
  Patience patience = Patience::kForever;
  std::vector<Case> cases;
  std::size_t target = 0;  // the channel to close, or the thread to interrupt
  bool is_setup = false;
  bool is_biased = false;
  // One recv_many() stands as a receive that has this many tries after it, each marked as its part.
  std::size_t further_parts = 0;
  bool is_further_part = false;
};

enum class WhenFull : std::uint8_t { kWait, kDropOldest, kDropNewest };

struct Scenario {
  std::string text;
  std::vector<std::size_t> capacities;
  std::vector<WhenFull> when_full;
  std::size_t threads = 0;  // numbered from 1
  std::vector<Call> calls;  // by thread, then in order
  bool strict = false;      // the oracle allows no difference from Go at all
  bool freezes = false;     // a thread may be stopped before any step
};

// Each case of each call sends a value of its own. 0 is none.
inline std::size_t value_of(std::size_t call, std::size_t position) {
  return call * kMaxCases + position + 1;
}

// One scenario for each choice of capacities. Throws std::invalid_argument.
std::vector<Scenario> parse_scenarios(const std::string& line);

// Every three single calls, from each of a few states of the channel.
std::vector<Scenario> all_triples();

Scenario generate_scenario(std::mt19937_64& random);

// Those that lack one call, case, repeat or thread boundary.
std::vector<Scenario> smaller_scenarios(const Scenario& scenario);

}  // namespace goro::checker
