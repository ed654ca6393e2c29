#include "descriptor.h"

#include <pthread.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <memory_resource>
#include <mutex>
#include <optional>
#include <utility>

#include <goro/detail/poller.h>
#include <goro/detail/services.h>
#include <goro/errors.h>

#include "error.h"
#include "fork_generation.h"

namespace goro::detail {
namespace {

// Targets are never freed. In slabs, they do not pin the heap between the sockets that are.
constexpr std::size_t kSlabSize = std::size_t{256} * 1024;

constexpr std::uint32_t kBroken = EPOLLHUP | EPOLLERR;
constexpr std::uint32_t kHungUp = kBroken | EPOLLRDHUP;
constexpr std::uint32_t kWorthTrying = EPOLLIN;  // any bit but those above would do

}  // namespace

// Claims parked calls under the lock. Declared before the lock's guard, it wakes them after that.
class Descriptor::WakeList {
 public:
  WakeList() = default;
  WakeList(const WakeList&) = delete;
  WakeList& operator=(const WakeList&) = delete;
  ~WakeList() {
    while (first_ != nullptr) std::exchange(first_, first_->next_woken_)->waiter_->unpark();
  }

  void add(Turn* turn) noexcept {
    if (turn == nullptr || turn->waiter_ == nullptr) return;
    if (turn->waiter_->try_claim(turn) != Claim::kClaimed) return;
    turn->next_woken_ = std::exchange(first_, turn);
  }

 private:
  Turn* first_ = nullptr;
};

// All that stays behind of a descriptor, for the next one to use.
class alignas(kCacheLine) Descriptor::Target final : public PollTarget {
 public:
  static Target& take() {
    Pool& shared = pool();
    const std::lock_guard guard(shared.lock);
    if (shared.first_free == nullptr) {
      return *new (shared.memory.allocate(sizeof(Target), alignof(Target))) Target;
    }
    return *std::exchange(shared.first_free, shared.first_free->next_free_);
  }

  void give_back() noexcept {
    set_owner(nullptr);
    Pool& shared = pool();
    const std::lock_guard guard(shared.lock);
    next_free_ = std::exchange(shared.first_free, this);
  }

  void set_owner(Descriptor* owner) noexcept {
    const std::lock_guard guard(lock_);
    owner_ = owner;
  }

  void on_ready(std::uint32_t events) noexcept override {
    WakeList woken;
    const std::lock_guard guard(lock_);
    if (owner_ != nullptr) owner_->note_events(events, woken);
  }

  SpinLock& lock() noexcept { return lock_; }

 private:
  struct Pool {
    SpinLock lock;
    std::pmr::monotonic_buffer_resource memory{kSlabSize};
    Target* first_free = nullptr;
  };
  static Pool& pool() {
    static Pool& shared = []() -> Pool& {
      // Threads may open sockets while no runtime exists, and then another may fork.
      const auto unlock = [] { pool().lock.unlock(); };
      pthread_atfork([] { pool().lock.lock(); }, unlock, unlock);
      return *new Pool;
    }();
    return shared;
  }

  SpinLock lock_;
  Descriptor* owner_ = nullptr;
  Target* next_free_ = nullptr;
};

Descriptor::Descriptor(int fd) : Descriptor(fd, std::uint64_t{0}) {}

Descriptor::Descriptor(const SimulationContext& simulation) : Descriptor(-1, simulation.id) {}

Descriptor::Descriptor(int fd, std::uint64_t simulation)
    : target_(Target::take()), fd_(fd), simulation_(simulation) {
  for (Side& each : sides_) each.events = kWorthTrying;
  target_.set_owner(this);
}

Descriptor::~Descriptor() {
  close();
  target_.give_back();
}

SpinLock& Descriptor::lock() const noexcept { return target_.lock(); }

int Descriptor::start_polling() noexcept {
  const std::uint32_t generation = fork_generation();
  const int error =
      poller_control(EPOLL_CTL_ADD, fd_, EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET, &target_);
  const std::lock_guard guard(lock());
  if (error == 0) polled_in_ = generation;
  return error;
}

void Descriptor::notify(std::uint32_t events) noexcept { target_.on_ready(events); }

void Descriptor::note_events(std::uint32_t events, WakeList& woken) noexcept {
  const auto note = [&](Side& ready, std::uint32_t relevant) {
    if (relevant == 0) return;
    ready.events |= relevant;
    woken.add(ready.first);
  };
  note(side(Transfer::kRead), events & (EPOLLIN | kHungUp));
  note(side(Transfer::kWrite), events & (EPOLLOUT | kBroken));
}

int Descriptor::close() noexcept {
  bool first = false;
  {
    const std::lock_guard guard(lock());
    first = !std::exchange(closed_, true);
    if (first) ++users_;  // until the number is gone, so that a second close() waits for that
  }
  const auto wait_for_users = [this](int count) {
    // A user is inside a system call that does not block.
    for (Backoff backoff;; backoff.pause()) {
      const std::lock_guard guard(lock());
      if (users_ == count) return;
    }
  };
  wait_for_users(first ? 1 : 0);
  if (!first) return kSocketClosed;

  if (polled_in_ == fork_generation()) {
    static_cast<void>(poller_control(EPOLL_CTL_DEL, fd_, 0, &target_));
  }
  // Linux frees the number even if this fails, so EINTR is not retried.
  const int error = simulation_ == 0 ? error_of(::close(fd_)) : 0;

  WakeList woken;
  const std::lock_guard guard(lock());
  --users_;
  for (const Side& each : sides_) woken.add(each.first);
  return error;
}

void Descriptor::set_deadline(Transfer direction, Clock::time_point deadline) noexcept {
  WakeList woken;
  const std::lock_guard guard(lock());
  Side& changed = side(direction);
  // A call that parked with an earlier deadline finds the new one when its own passes.
  if (deadline < std::exchange(changed.deadline, deadline)) woken.add(changed.first);
}

int Descriptor::number() const noexcept {
  const std::lock_guard guard(lock());
  return closed_ ? -1 : fd_;
}

int Descriptor::begin_use() noexcept {
  const std::lock_guard guard(lock());
  if (closed_) return kSocketClosed;
  ++users_;
  return 0;
}

void Descriptor::end_use() noexcept {
  const std::lock_guard guard(lock());
  --users_;
}

Descriptor::Turn::~Turn() {
  if (queued_) leave_queue();
  if (descriptor_.simulation_ != 0) schedule_point();
}

void Descriptor::Turn::leave_queue() noexcept {
  WakeList woken;
  const std::lock_guard guard(descriptor_.lock());
  (previous_ != nullptr ? previous_->next_ : side_.first) = next_;
  (next_ != nullptr ? next_->previous_ : side_.last) = previous_;
  if (previous_ != nullptr || next_ == nullptr) return;
  if (next_->may_attempt() || descriptor_.closed_ || side_.deadline != kNoDeadline)
    woken.add(next_);
}

void Descriptor::Turn::join_queue() noexcept {
  if (std::exchange(queued_, true)) return;
  previous_ = std::exchange(side_.last, this);
  (previous_ != nullptr ? previous_->next_ : side_.first) = this;
}

bool Descriptor::Turn::may_attempt() const noexcept {
  return side_.first == this && (must_try_ || side_.events != 0);
}

Clock::time_point Descriptor::Turn::watched_deadline() const noexcept {
  return side_.first == this ? side_.deadline : kNoDeadline;
}

int Descriptor::Turn::begin_attempt() {
  const SimulationContext* simulation = current_simulation();
  if ((simulation != nullptr ? simulation->id : 0) != descriptor_.simulation_) {
    return descriptor_.simulation_ == 0 ? kSimulated : kLeftSimulation;
  }
  if (simulation != nullptr) schedule_point();
  for (Wake wake = Wake::kUnparked;;) {
    Clock::time_point deadline;
    std::uint32_t polled_in = 0;
    {
      const std::lock_guard guard(descriptor_.lock());
      waiter_ = nullptr;
      if (wake == Wake::kInterrupted) break;
      if (descriptor_.closed_) return kSocketClosed;
      join_queue();
      deadline = side_.deadline;
      // Data may have come in time with its event still undelivered: never give up unseen.
      const bool last_look = wake == Wake::kTimedOut && !tried_ && side_.first == this;
      if (!last_look && deadline != kNoDeadline && Clock::now() >= deadline) return kDeadlinePassed;
      if (last_look || may_attempt()) {
        taken_events_ = std::exchange(side_.events, 0);
        tried_ = true;
        must_try_ = false;
        ++descriptor_.users_;
        return 0;
      }
      deadline = watched_deadline();
      polled_in = descriptor_.polled_in_;
    }
    if (polled_in != 0 && polled_in != fork_generation()) {
      // Registering reports what is ready already, so no edge since the fork is missed.
      const int error = descriptor_.use([this](int /*fd*/) { return descriptor_.start_polling(); });
      if (error != 0 && error != EEXIST) return error;
    }
    wake = wait(deadline);
  }
  if (!committed_) throw Interrupted();
  current_waiter().interrupt();
  return kCutShort;
}

void Descriptor::Turn::end_attempt(int result) noexcept {
  // A hang-up that was reported before the data was read brings no second edge.
  const bool next_would_block =
      result == EAGAIN || (result == kDrained && (taken_events_ & kHungUp) == 0);
  const std::lock_guard guard(descriptor_.lock());
  --descriptor_.users_;
  if (!next_would_block) side_.events |= taken_events_ | kWorthTrying;
}

// Leaves the waiter published, for the caller to withdraw.
Wake Descriptor::Turn::wait(Clock::time_point deadline) noexcept {
  std::optional<PollInterest> interest;
  if (descriptor_.simulation_ == 0) interest.emplace();
  Waiter& waiter = current_waiter();
  waiter.begin_wait(reason_, Interruptible::kYes);
  bool unchanged = false;
  {
    const std::lock_guard guard(descriptor_.lock());
    // Nor may an undelivered event make a call that need not wait throw Interrupted.
    if (!tried_ && waiter.interrupt_pending()) must_try_ = true;
    unchanged = !descriptor_.closed_ && watched_deadline() == deadline && !may_attempt();
    if (unchanged) waiter_ = &waiter;
  }
  if (unchanged) return waiter.park(deadline);
  waiter.abandon_wait();
  return Wake::kUnparked;
}

}  // namespace goro::detail
