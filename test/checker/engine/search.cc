#include "search.h"

#include <stdexcept>
#include <utility>

#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>

namespace goro::checker {

std::size_t Search::choose(const Choice& choice) { return chosen_.emplace_back(decide(choice)); }

std::string Search::schedule() const {
  std::string text;
  for (std::size_t index = 0; index < chosen_.size(); ++index) {
    if (chosen_[index] == 0) continue;
    text +=
        (text.empty() ? "" : ",") + std::to_string(index) + ":" + std::to_string(chosen_[index]);
  }
  return text.empty() ? "0:0" : text;
}

bool Search::next_run() {
  chosen_.clear();
  return advance();
}

bool ExhaustiveSearch::advance() {
  left_ = bound_;
  while (!path_.empty() && ++path_.back().taken == path_.back().options) path_.pop_back();
  return !std::exchange(started_, true) || !path_.empty();
}

std::size_t ExhaustiveSearch::decide(const Choice& choice) {
  if (position() == path_.size()) {
    if (choice.kind == Choice::Kind::kSwitch ||
        (choice.kind == Choice::Kind::kPreempt && left_ > 0)) {
      const auto [known, is_new] = most_left_.try_emplace(state_fingerprint(), left_);
      if (!is_new && known->second >= left_) prune();
      known->second = left_;
    }
    path_.push_back({0, left_ > 0 ? choice.options : choice.free_options});
  }
  const std::size_t taken = path_[position()].taken;
  if (taken >= choice.free_options) --left_;
  return taken;
}

bool RandomSearch::advance() {
  steps_per_preemption_ = std::uint64_t{3} << random_() % 5;
  reads_stale_ = random_() % 3 == 0;
  steps_per_freeze_ = 0;
  return runs_left_-- != 0;
}

std::size_t RandomSearch::decide(const Choice& choice) {
  if (choice.kind == Choice::Kind::kFreeze) {
    if (steps_per_freeze_ == 0) steps_per_freeze_ = std::uint64_t{32} << random_() % 5;
    return random_() % steps_per_freeze_ == 0 ? 1 : 0;
  }
  const std::size_t costly = choice.options - choice.free_options;
  const bool deviates = choice.kind == Choice::Kind::kRead ? reads_stale_ && random_() % 3 == 0
                                                           : random_() % steps_per_preemption_ == 0;
  return costly != 0 && deviates ? choice.free_options + random_() % costly
                                 : random_() % choice.free_options;
}

Replay::Replay(std::string_view schedule) {
  for (const auto& entry : absl::StrSplit(std::string(schedule), ',')) {
    const std::pair<std::string, std::string> parts =
        absl::StrSplit(entry, absl::MaxSplits(':', 1));
    std::size_t index = 0;
    if (!absl::SimpleAtoi(parts.first, &index) ||
        !absl::SimpleAtoi(parts.second, &options_[index])) {
      throw std::invalid_argument("a schedule looks like 3:1,17:2");
    }
  }
}

bool Replay::advance() { return !std::exchange(started_, true); }

std::size_t Replay::decide(const Choice& choice) {
  const std::size_t option = options_[position()];
  if (option >= choice.options) fail("the schedule is for another scenario, or for other code");
  return option;
}

}  // namespace goro::checker
