#include "checked/props.h"

#include <mutex>
#include <utility>

#include <goro/defer.h>
#include <goro/errors.h>

#include "checked/system.h"
#include "machine/atomics.h"

namespace goro::scenarios {
namespace {

using machine::keep;
using machine::now;
using machine::promise;

// The race detector does not see statics.
int fibers_left = 0;

}  // namespace

void require(bool holds, const char* failure) {
  if (!holds) machine::fail(failure);
}

Duration any_of(std::initializer_list<Duration> lengths) {
  return lengths.begin()[machine::pick(lengths.size())];
}

Fiber spawn(Body body) {
  ++fibers_left;
  return go([own = std::move(body), start = promise("starved new fiber", now())] {
    keep(start);
    const auto count = defer([] { require(--fibers_left >= 0, "a fiber ran twice"); });
    own();
  });
}

void step_aside() {
  const machine::Promise comeback = promise("starved yielder", now());
  yield();
  keep(comeback);
}

void doze(Duration length) {
  const Clock::time_point due = now() + length;
  const auto awake = defer([id = promise("lost timer", due)] { keep(id); });
  goro::sleep_until(due);
  require(now() >= due, "a sleep ended early");
}

void compute(Duration length) { machine::sleep_until(now() + length); }

int unfinished_fibers() { return fibers_left; }

void Event::set() {
  std::unique_lock guard(lock_);
  detail::Waiter* waiter = std::exchange(waiter_, nullptr);
  if (waiter == nullptr || waiter->try_claim(this) != detail::Claim::kClaimed) {
    ++count_;
    return;
  }
  wake_up_ = promise("lost wake-up", now());
  guard.unlock();
  waiter->unpark();
}

bool Event::wait(Clock::time_point deadline) {
  detail::Waiter& waiter = detail::current_waiter();
  waiter.begin_wait({"event"}, detail::Interruptible::kYes);
  std::unique_lock guard(lock_);
  if (count_ > 0) {
    --count_;
    guard.unlock();
    waiter.abandon_wait();
    return true;
  }
  waiter_ = &waiter;
  guard.unlock();
  const machine::Promise timeout = promise("lost timer", deadline);
  const detail::Wake wake = waiter.park(deadline);
  keep(timeout);
  if (wake == detail::Wake::kUnparked) {
    // Without the lock, so the race detector checks that the scheduler orders waker and woken.
    keep(wake_up_);
    return true;
  }
  guard.lock();
  waiter_ = nullptr;
  if (wake == detail::Wake::kInterrupted) throw Interrupted();
  require(now() >= deadline, "a wait ended for no reason");
  return false;
}

void Latch::open() {
  is_open_.store(true);
  machine::wake(this);
}

void Latch::wait() {
  while (!is_open_.load()) machine::sleep_until(machine::kNever, this);
}

Ticker::Ticker(Duration period) : period_(period), due_(now() + period) {
  next_tick_ = promise("lost tick", due_);
  alarm_.arm(due_);
}

void Ticker::wait() {
  if (is_armed_by_waiter_) {
    const std::lock_guard guard(lock_);
    alarm_.arm(due_);
  }
  tick_.wait();
}

void Ticker::ring(void* ticker) noexcept {
  auto& self = *static_cast<Ticker*>(ticker);
  const std::lock_guard guard(self.lock_);
  const Clock::time_point time = Clock::now();
  if (time >= self.due_) {
    keep(self.next_tick_);
    self.due_ = time + self.period_;
    self.next_tick_ = promise("lost tick", self.due_);
    self.tick_.set();
  }
  self.alarm_.arm(self.due_);
}

Ticker::~Ticker() {
  alarm_.disarm();
  keep(next_tick_);
}

Descriptor::Descriptor(int fd) : fd_(fd) {
  require(detail::poller_control(0, fd, 0, this) == 0, "cannot watch a descriptor");
}

void Descriptor::wait() {
  const detail::PollInterest interest;
  {
    const std::lock_guard guard(lock_);
    is_awaited_ = true;
    if (is_ready_) delivery_ = promise("lost descriptor event", now());
  }
  event_.wait();
  const std::lock_guard guard(lock_);
  is_awaited_ = false;
}

void Descriptor::make_ready() {
  {
    const std::lock_guard guard(lock_);
    is_ready_ = true;
    if (is_awaited_) delivery_ = promise("lost descriptor event", now());
  }
  scenarios::make_ready(fd_);
}

void Descriptor::on_ready(std::uint32_t /*events*/) noexcept {
  {
    const std::lock_guard guard(lock_);
    is_ready_ = false;
    keep(delivery_);
  }
  event_.set();
}

Outsider::Outsider(Body body) : body_(std::move(body)) {
  const auto call = [](void* function) -> void* {
    (*static_cast<Body*>(function))();
    return nullptr;
  };
  thread_ = machine::start_thread(call, &body_);
  require(thread_ != machine::kNoThread, "the machine has no thread left");
}

Outsider::~Outsider() { machine::join_thread(thread_); }

}  // namespace goro::scenarios
