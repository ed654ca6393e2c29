// The books of a modelled run. Keeping them takes no virtual time and moves no cache line.
#pragma once

#include <cstdint>

#include "common/meter.h"
#include "common/settings.h"
#include "common/work.h"
#include "model/machine.h"

namespace bench::model {

// Measures `n` messages in the middle of a run, while every task is at work.
class Traffic {
 public:
  // Tells a consumer to stop.
  static constexpr std::uint64_t kEnd = 0;

  explicit Traffic(const Settings& settings);

  // Does a producer's work and gives its next value, or kEnd once enough have been measured.
  [[nodiscard]] std::uint64_t produce();
  // Books the value, and does a consumer's work.
  void consume(std::uint64_t value);
  // For a producer that has stopped: whether it is the last.
  [[nodiscard]] bool retire_producer();

  // Fails unless every value arrived. Call after the run.
  [[nodiscard]] Result result() const;

 private:
  struct Reading {
    Picoseconds time = 0;
    Counts counts;
  };

  const Delays before_send_;
  const Delays after_recv_;
  const std::uint64_t measured_;
  const std::uint64_t warm_up_;
  std::uint64_t producers_;
  std::uint64_t sent_ = 0;
  std::uint64_t received_ = 0;
  std::uint64_t sum_ = 0;
  Reading start_;
  Reading end_;
};

}  // namespace bench::model
