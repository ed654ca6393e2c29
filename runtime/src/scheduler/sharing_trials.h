// Decides whether fibers that share a lot of data should be spread over workers.
//
// Moving a cache line between cores can cost more than several messages, so a second worker may
// halve a program's speed, or double it. That depends on the program and the machine, so it is
// measured: while much is shared, the governor now and then tries the other way for a few samples,
// and keeps whichever got more done. Each time the same way wins, the next trial comes later.
#pragma once

#include <algorithm>

namespace goro::detail {

class SharingTrials {
 public:
  // Whether workers should gather their fibers, and steal only those that run long.
  [[nodiscard]] bool wants_to_gather() const noexcept { return gathers_; }

  // `rate` is the progress per unit of time since the last sample.
  void sample(double rate, bool shared_much) noexcept {
    // Fibers are still moving. That takes longer if threads have to wait for a processor.
    if (settling_left_ == kLongestSettling || (settling_left_ > 0 && shared_much)) {
      --settling_left_;
      return;
    }
    settling_left_ = 0;
    // A mean at first, and then a moving one: programs go through phases.
    samples_ = std::min(samples_ + 1, kLongestTrial);
    mean_rate_ += (rate - mean_rate_) / samples_;
    shared_much_ = shared_much || (is_trial_ && shared_much_);
    if (is_trial_) {
      if (is_decided()) conclude_trial();
    } else if (samples_to_hold_ > 0) {
      --samples_to_hold_;
    } else if (gathers_ || shared_much) {
      rate_before_trial_ = mean_rate_;
      is_trial_ = true;
      change_way();
    }
  }

 private:
  static constexpr int kLongestSettling = 12;
  static constexpr int kLongestTrial = 6;
  static constexpr int kShortestHold = 6;
  static constexpr int kLongestHold = 96;
  // A trial ends early if it is this much faster or slower.
  static constexpr double kClearDifference = 1.6;
  // Spreading uses more processor time, so it has to be faster by this much.
  static constexpr double kMargin = 1.15;

  [[nodiscard]] bool is_decided() const noexcept {
    return samples_ == kLongestTrial || (!gathers_ && !shared_much_) ||
           mean_rate_ > kClearDifference * rate_before_trial_ ||
           rate_before_trial_ > kClearDifference * mean_rate_;
  }

  void conclude_trial() noexcept {
    const double spread = gathers_ ? rate_before_trial_ : mean_rate_;
    const double gathered = gathers_ ? mean_rate_ : rate_before_trial_;
    const bool gathering_won = (gathers_ || shared_much_) && spread < kMargin * gathered;
    const bool trial_failed = gathering_won != gathers_;
    hold_ = trial_failed ? std::min(4 * hold_, kLongestHold) : kShortestHold;
    samples_to_hold_ = hold_;
    is_trial_ = false;
    if (trial_failed) change_way();
  }

  void change_way() noexcept {
    gathers_ = !gathers_;
    settling_left_ = gathers_ ? kLongestSettling : 0;
    samples_ = 0;
  }

  bool gathers_ = false;
  bool is_trial_ = false;
  bool shared_much_ = false;  // in the last sample, or any of this trial's
  int settling_left_ = 0;
  int samples_ = 0;
  double mean_rate_ = 0;
  double rate_before_trial_ = 0;
  int hold_ = kShortestHold;
  int samples_to_hold_ = 0;
};

}  // namespace goro::detail
