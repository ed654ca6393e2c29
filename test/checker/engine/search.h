// Three ways to make a run's choices: all of them in turn, at random, and as written down.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "scheduler.h"

namespace goro::checker {

// Remembers a run's choices, as "position:option" for each that is not 0.
class Search : public Chooser {
 public:
  std::size_t choose(const Choice& choice) final;
  [[nodiscard]] std::string schedule() const;

  // Prepares a run. Returns false if none is left.
  bool next_run();

 protected:
  [[nodiscard]] std::size_t position() const { return chosen_.size(); }

 private:
  virtual bool advance() = 0;
  virtual std::size_t decide(const Choice& choice) = 0;

  std::vector<std::size_t> chosen_;
};

// Depth first through every run with at most `bound` preemptions and stale reads, in all. It prunes
// a run that reaches a state from which an earlier one had as much of the bound left.
class ExhaustiveSearch final : public Search {
 public:
  explicit ExhaustiveSearch(int bound) : bound_(bound) {}

 private:
  struct Branch {
    std::size_t taken;
    std::size_t options;
  };

  bool advance() override;
  std::size_t decide(const Choice& choice) override;

  const int bound_;
  int left_ = 0;
  bool started_ = false;
  std::vector<Branch> path_;
  absl::flat_hash_map<std::uint64_t, int> most_left_;
};

// Each run draws its own rates of preemptions and of stale reads.
class RandomSearch final : public Search {
 public:
  RandomSearch(std::uint64_t seed, std::uint64_t runs) : random_(seed), runs_left_(runs) {}

 private:
  bool advance() override;
  std::size_t decide(const Choice& choice) override;

  std::mt19937_64 random_;
  std::uint64_t runs_left_;
  std::uint64_t steps_per_preemption_ = 0;
  std::uint64_t steps_per_freeze_ = 0;
  bool reads_stale_ = false;
};

// One run. Throws std::invalid_argument if `schedule` is not what schedule() writes.
class Replay final : public Search {
 public:
  explicit Replay(std::string_view schedule);

 private:
  bool advance() override;
  std::size_t decide(const Choice& choice) override;

  std::map<std::size_t, std::size_t> options_;
  bool started_ = false;
};

}  // namespace goro::checker
