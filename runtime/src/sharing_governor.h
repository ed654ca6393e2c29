// Decides whether fibers that share a lot of data should be spread over workers.
//
// Moving a cache line between cores can cost more than several messages, so a second worker may
// halve a program's speed, or double it. That depends on the program and the machine, so it is
// measured: while much is shared, the governor now and then tries the other way for one sample, and
// keeps whichever got more done. Each time the same way wins, the next trial comes later.
#pragma once

#include <algorithm>

namespace goro::detail {

class SharingGovernor {
 public:
  // Whether workers should gather their fibers, and steal only those that run long.
  [[nodiscard]] bool wants_to_gather() const noexcept { return gathers_; }

  // `rate` is the progress per unit of time since the last sample.
  void sample(double rate, bool shared_much) noexcept {
    if (is_settling_) {
      is_settling_ = false;  // fibers were still moving
    } else if (is_trial_) {
      conclude_trial(rate, shared_much);
    } else if (samples_left_ > 0) {
      --samples_left_;
    } else if (gathers_ || shared_much) {
      rate_before_trial_ = rate;
      is_trial_ = true;
      gathers_ = !gathers_;
      is_settling_ = gathers_;
    }
  }

 private:
  static constexpr int kShortestHold = 4;
  static constexpr int kLongestHold = 64;
  // Spreading uses more processor time, so it has to be clearly faster.
  static constexpr double kMargin = 1.15;

  void conclude_trial(double rate, bool shared_much) noexcept {
    const double spread = gathers_ ? rate_before_trial_ : rate;
    const double gathered = gathers_ ? rate : rate_before_trial_;
    const bool gathering_won = (gathers_ || shared_much) && spread < kMargin * gathered;
    const bool trial_failed = gathering_won != gathers_;
    hold_ = trial_failed ? std::min(4 * hold_, kLongestHold) : kShortestHold;
    samples_left_ = hold_;
    is_trial_ = false;
    gathers_ = gathering_won;
  }

  bool gathers_ = false;
  bool is_trial_ = false;
  bool is_settling_ = false;
  double rate_before_trial_ = 0;
  int hold_ = kShortestHold;
  int samples_left_ = 0;
};

}  // namespace goro::detail
