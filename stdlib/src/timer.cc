#include <memory>
#include <mutex>
#include <optional>

#include <goro/detail/alarm.h>
#include <goro/detail/feeder.h>
#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>
#include <goro/fiber.h>
#include <goro/timer.h>

namespace goro {
namespace detail {

// Invariants:
//  - Values are sent, and taken back, only under the lock. So none is stale after set().
//  - The alarm is armed only while a receiver watches, which keeps the channel alive. A callback
//    that comes late finds no watcher, or nothing due.
//  - `poll_at_` moves on only once the value is in the channel, so a poll needs no lock until then.
class ChannelTimer final : public Feeder {
 public:
  ChannelTimer(Channel& channel, Clock::time_point due, Clock::duration period) noexcept
      : channel_(channel), due_(due), period_(period), poll_at_(due) {}

  // Both return whether a value was still to be received.
  bool stop() noexcept { return set(std::nullopt, Clock::duration::zero()); }
  bool set(std::optional<Clock::time_point> due, Clock::duration period) noexcept {
    const std::lock_guard guard(lock_);
    std::optional<Clock::time_point> stale;
    const bool was_pending = unfeed(channel_, &stale) || due_.has_value();
    due_ = due;
    period_ = period;
    publish_due();
    if (watchers_ != 0) update_alarm();
    return was_pending;
  }

  void poll() noexcept override {
    const Clock::time_point due = poll_at_.load(kAcquire);
    if (due == kNoDeadline || Clock::now() < due) return;
    const std::lock_guard guard(lock_);
    send_if_due();
  }
  void watch() noexcept override {
    const std::lock_guard guard(lock_);
    if (++watchers_ == 1) update_alarm();
  }
  void unwatch() noexcept override {
    const std::lock_guard guard(lock_);
    if (--watchers_ == 0) alarm_.cancel();
  }

 private:
  static void ring(void* timer) noexcept {
    auto& self = *static_cast<ChannelTimer*>(timer);
    const std::lock_guard guard(self.lock_);
    if (self.watchers_ == 0) return;
    self.send_if_due();
    self.update_alarm();
  }

  void send_if_due() noexcept {
    if (!due_) return;
    const Clock::time_point now = Clock::now();
    if (now < *due_) return;
    Clock::time_point tick = *due_;
    if (period_ == Clock::duration::zero()) {
      due_.reset();
    } else {
      due_ = now + (period_ - (now - tick) % period_);
    }
    feed(channel_, &tick);  // dropped if the last one is still there
    publish_due();
  }

  void publish_due() noexcept { poll_at_.store(due_.value_or(kNoDeadline), kRelease); }

  void update_alarm() noexcept {
    if (due_) {
      alarm_.arm(*due_);
    } else {
      alarm_.cancel();
    }
  }

  Channel& channel_;
  SpinLock lock_;
  std::optional<Clock::time_point> due_;
  Clock::duration period_;
  Atomic<Clock::time_point> poll_at_;
  std::size_t watchers_ = 0;
  // Last, so that it waits for a late callback before the rest is destroyed.
  Alarm alarm_{Alarm::Kind::kOutlivesRuntime, ring, this};
};

// Each arming holds a reference. It passes to the fiber that runs the function, unless the alarm is
// cancelled or dropped.
class FunctionTimer final : public Shared {
 public:
  FunctionTimer(Ref<Job<>> job, std::source_location site) noexcept
      : job_(std::move(job)), site_(site) {}

  // Returns whether that called off a run.
  bool set(std::optional<Clock::time_point> due) noexcept {
    Ref<FunctionTimer> called_off;
    const std::lock_guard guard(lock_);
    if (alarm_.cancel()) called_off = Ref<FunctionTimer>::adopt(this);
    const bool was_dormant = std::exchange(dormant_, due == kNoDeadline);
    if (due && !dormant_) {
      retain();
      alarm_.arm(*due);
    }
    return called_off || was_dormant;
  }

 private:
  static Ref<FunctionTimer> adopt(void* timer) noexcept {
    return Ref<FunctionTimer>::adopt(static_cast<FunctionTimer*>(timer));
  }
  static void ring(void* timer) noexcept {
    Ref<FunctionTimer> self = adopt(timer);
    const std::source_location site = self->site_;
    spawn_call<Fiber>(nullptr, site, [own = std::move(self)] { own->job_->run(); });
  }
  static void drop(void* timer) noexcept { adopt(timer); }

  const Ref<Job<>> job_;
  const std::source_location site_;
  SpinLock lock_;
  bool dormant_ = false;  // set for the end of time, which takes no alarm
  Alarm alarm_{Alarm::Kind::kEndsWithRuntime, ring, this, drop};
};

TimedChannel::TimedChannel(Clock::duration delay, Clock::duration period)
    : channel_(make_chan<Clock::time_point>(1)) {
  Channel& channel = *ChanAccess::ref(channel_).get();
  auto timer = std::make_unique<ChannelTimer>(channel, deadline_after(delay), period);
  timer_ = timer.get();
  attach_feeder(channel, std::move(timer));
}

Timer after_func(Clock::duration delay, Ref<Job<>> job, std::source_location site) {
  Timer timer;
  timer.function_ = make_ref<FunctionTimer>(std::move(job), site);
  timer.restart(delay);
  return timer;
}

}  // namespace detail

// Each of these works on a copy of the handle: whoever sees the timer fire may destroy the
// original.

bool Timer::stop() const {
  const Timer self = *this;
  detail::schedule_point();
  if (self.function_) return self.function_->set(std::nullopt);
  if (self.channel_.timer() == nullptr) detail::panic("time: Stop called on uninitialized Timer");
  return self.channel_.timer()->stop();
}

bool Timer::restart(Clock::duration delay) const {
  const Timer self = *this;
  detail::schedule_point();
  const Clock::time_point due = detail::deadline_after(delay);
  if (self.function_) return self.function_->set(due);
  if (self.channel_.timer() == nullptr) detail::panic("time: Reset called on uninitialized Timer");
  return self.channel_.timer()->set(due, Clock::duration::zero());
}

detail::TimedChannel Ticker::start(Clock::duration period) {
  if (period <= Clock::duration::zero()) detail::panic("non-positive interval for NewTicker");
  return {period, period};
}

void Ticker::stop() const {
  const Ticker self = *this;
  detail::schedule_point();
  if (self.channel_.timer() != nullptr) self.channel_.timer()->stop();
}

void Ticker::restart(Clock::duration period) const {
  if (period <= Clock::duration::zero()) detail::panic("non-positive interval for Ticker.Reset");
  const Ticker self = *this;
  detail::schedule_point();
  if (self.channel_.timer() == nullptr) detail::panic("time: Reset called on uninitialized Ticker");
  self.channel_.timer()->set(detail::deadline_after(period), period);
}

}  // namespace goro
