// How the machine's choices are made. Its runs are thousands of steps long, and most of those are
// spent in a few loops.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <random>

#include "engine/search.h"
#include "machine/machine.h"

namespace goro::machine {

// Stalls threads where the run has seldom been. Each run draws its own rates.
class StallingSearch final : public checker::Search {
 public:
  StallingSearch(std::uint64_t seed, std::uint64_t runs) : random_(seed), runs_left_(runs) {}

 private:
  using Kind = checker::Choice::Kind;
  static constexpr std::uint64_t kNoneAtAll = UINT64_MAX;

  bool advance() override {
    const auto any_of = [&](const std::array<std::uint64_t, 4>& odds) {
      return odds[random_() % 4];
    };
    preemption_odds_ = any_of({3, 12, 60, 400});
    stall_odds_ = any_of({40, 100, 250, 600});
    stale_odds_ = any_of({3, 20, kNoneAtAll, kNoneAtAll});
    return runs_left_-- != 0;
  }

  std::size_t decide(const checker::Choice& choice) override {
    const std::uint64_t odds = choice.kind == Kind::kRead     ? stale_odds_
                               : choice.kind == Kind::kRandom ? stall_odds_ * visits_to_place()
                                                              : preemption_odds_;
    const std::size_t costly = choice.options - choice.free_options;
    if (costly != 0 && random_() % odds == 0) return choice.free_options + random_() % costly;
    return choice.free_options == 1 ? 0 : random_() % choice.free_options;
  }

  std::mt19937_64 random_;
  std::uint64_t runs_left_;
  std::uint64_t preemption_odds_ = 0;
  std::uint64_t stall_odds_ = 0;
  std::uint64_t stale_odds_ = 0;
};

// Has a search count each choice but the first option against its bound. Threads wait so often that
// a free choice of who runs next would never be exhausted.
class CountEveryDeviation final : public checker::Chooser {
 public:
  explicit CountEveryDeviation(checker::Search& search) : search_(search) {}

  std::size_t choose(const checker::Choice& choice) override {
    return search_.choose({choice.kind, choice.options, 1});
  }

 private:
  checker::Search& search_;
};

}  // namespace goro::machine
