// Writes down a run's history as it unfolds.
//
// One call precedes another if it returned first. In a run with a stale read, time means nothing
// to C++, so there its return must happen before the other's beginning.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "engine/scheduler.h"
#include "oracle.h"
#include "scenario.h"

namespace goro::checker {

class Recorder {
 public:
  explicit Recorder(const Scenario& scenario);

  // For the thread that makes the call.
  void begin(std::size_t id);
  void park();
  void end(std::size_t id, const Reply& reply);
  // A part of a recv_many() that comes after the one that has just ended, within the same call.
  void add_part(std::size_t id, const Reply& reply);

  // Whether the lifetime guarantee lets the caller drop the channels now: each call in flight has
  // parked, or a call that returned has seen its effect. If so, the caller learns of both.
  bool learn_that_channels_may_go();

  [[nodiscard]] History history() const;

 private:
  struct Moments {
    std::uint32_t begun = 0;
    std::uint32_t parked = 0;
    std::uint32_t returned = 0;
    Past happened_before;
  };

  [[nodiscard]] bool is_known(std::size_t id, std::uint32_t Moments::* moment) const;
  [[nodiscard]] bool has_shown_effect(std::size_t id) const;
  [[nodiscard]] bool has_shown_close(std::size_t channel) const;
  [[nodiscard]] bool has_shown_receive(std::size_t channel) const;
  std::uint32_t publish();

  const Scenario& scenario_;
  std::vector<Event> events_;
  std::vector<Moments> moments_;
  std::array<std::size_t, kMaxThreads> current_ = {};
  Past so_far_;
  CallSet begun_ = 0;
  VectorClock published_;
};

}  // namespace goro::checker
