// The text of a dump. Its length follows the number of places where fibers wait, not of fibers.
#pragma once

#include <deque>
#include <span>
#include <string>
#include <string_view>
#include <unordered_set>
#include <vector>

#include "debug/cycles.h"
#include "debug/survey.h"
#include "debug/wording.h"

namespace goro::detail {

// Scheduler code. It holds up one fiber at a time, and only those whose stacks it shows.
class Report {
 public:
  enum class Times : bool { kOmitted, kShown };

  Report(const Survey& survey, Times times) noexcept : survey_(survey), times_(times) {}

  void add_paragraph(std::string_view lines);
  void add_cycles(const std::vector<Cycle>& cycles);
  void add_fibers(std::span<const Sighting* const> fibers);
  // The first few fibers that were named as holding up another, and have no paragraph yet.
  void add_culprits();
  [[nodiscard]] std::string finish() &&;

 private:
  using Crowd = std::vector<const Sighting*>;
  struct Portrait;

  void add_cycle(const Cycle& cycle, std::size_t others_like_it);
  void add_crowd(Crowd& crowd);
  Portrait portray(FiberState& fiber) const;
  std::string paragraph_of(const Portrait& portrait);
  [[nodiscard]] std::string headline_of(const Sighting& seen) const;
  std::string obstacle_lines(const Sighting& seen);
  std::string hold_line(const Sighting& waiter, const Hold& hold);
  std::string name_culprit(const Sighting& culprit);

  const Survey& survey_;
  const Times times_;
  std::string text_;
  Symbolizer symbolizer_;
  std::unordered_set<const FiberState*> shown_;
  std::deque<const Sighting*> culprits_;
};

}  // namespace goro::detail
