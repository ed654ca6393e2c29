// Invariants:
//  - The counter lives outside the WaitGroup, because an interrupted owner unwinds while members
//    and other waiters still use it. The count and the references share a word, so that a member
//    joins and leaves with one read-modify-write each.
//  - kHasWaiters changes only under the lock, and is set only while the count is positive. So the
//    step to zero takes exactly the waiters that it ends, even if the group is reused at once.
//  - Members only release; were they to acquire, ThreadSanitizer would miss races among them.
#include <chrono>
#include <exception>
#include <new>

#include <goro/detail/blocked.h>
#include <goro/detail/services.h>
#include <goro/wait_group.h>

#include "sleeper.h"

namespace goro {
namespace detail {

class GroupCounter {
 public:
  using Word = std::uint64_t;
  static constexpr Word kHasWaiters = 1;
  static constexpr Word kReference = 2;
  static constexpr Word kUnit = Word{1} << 32;
  static constexpr std::int64_t kMaxCount = INT32_MAX;
  static constexpr const char* kOverflow = "sync: WaitGroup counter overflow";
  static constexpr const char* kNegative = "sync: negative WaitGroup counter";

  static GroupCounter* create() noexcept {
    return ::new (allocate_block(sizeof(GroupCounter), kCacheLine)) GroupCounter;
  }

  // An `amount` is a sum of units and references.
  void add(Word amount) {
    if (count(word_.fetch_add(amount, kRelaxed)) + count(amount) > kMaxCount) [[unlikely]] {
      word_.fetch_sub(amount, kRelaxed);
      panic(kOverflow);
    }
  }

  // Returns false, having changed nothing, if the count would be negative.
  [[nodiscard]] bool subtract(Word amount) noexcept {
    for (Word word = word_.load(kRelaxed); count(word) >= count(amount);) {
      if (count(word) == count(amount) && (word & kHasWaiters) != 0) {
        if (!subtract_and_wake(word, amount)) continue;
        release();
        return true;
      }
      if (word_.compare_exchange(word, word - amount, kRelease)) {
        destroy_if_unused(word - amount);
        return true;
      }
    }
    return false;
  }

  void release() noexcept { destroy_if_unused(word_.fetch_sub(kReference, kRelease) - kReference); }

  Wake wait(const WaitReason& reason, Interruptible interruptible,
            Clock::time_point deadline) noexcept {
    if (count(word_.load(kAcquire)) == 0) return Wake::kUnparked;
    word_.fetch_add(kReference, kRelaxed);
    const Wake wake = sleep_unless_zero(reason, interruptible, deadline);
    if (wake == Wake::kInterrupted) {
      const SpinGuard guard(lock_);
      was_interrupted_ = true;
    }
    release();
    return wake;
  }

  // The lock also orders the WaitGroup's destruction after the callers that are parked in it.
  [[nodiscard]] bool was_interrupted() noexcept {
    const SpinGuard guard(lock_);
    return was_interrupted_;
  }

 private:
  static std::int64_t count(Word word) noexcept { return static_cast<std::int64_t>(word / kUnit); }

  // If it succeeds, the caller has gained a reference: the lock must outlast the owner's return.
  bool subtract_and_wake(Word& expected, Word amount) noexcept {
    Wakeups wakeups;
    const SpinGuard guard(lock_);
    const Word next = expected - amount - kHasWaiters + kReference;
    if (!word_.compare_exchange(expected, next, kAcquireRelease)) return false;
    wakeups.take_all(waiters_);
    return true;
  }

  Wake sleep_unless_zero(const WaitReason& reason, Interruptible interruptible,
                         Clock::time_point deadline) noexcept {
    SpinGuard guard(lock_);
    Word word = word_.load(kAcquire);
    do {
      if (count(word) == 0) return Wake::kUnparked;
    } while (!word_.compare_exchange(word, word | kHasWaiters, kAcquire));
    if (deadline != kNoDeadline) {
      return Sleeper::sleep_in(waiters_, std::move(guard), reason, interruptible, deadline);
    }
    const Blocked blocked = Blocked::by_group(current_waiter().notes(), this);
    return Sleeper::sleep_in(waiters_, std::move(guard), reason, interruptible);
  }

  void destroy_if_unused(Word word) noexcept {
    if (word % kUnit >= kReference) return;
    static_cast<void>(word_.load(kAcquire));
    this->~GroupCounter();
    free_block(this, sizeof(GroupCounter), kCacheLine);
  }

  Atomic<Word> word_{kReference};
  SpinLock lock_;
  bool was_interrupted_ = false;
  WaitList waiters_;
};

namespace {
constexpr GroupCounter::Word kMember = GroupCounter::kUnit + GroupCounter::kReference;
}

Membership::Membership(GroupCounter& counter) : counter_(&counter) { counter.add(kMember); }

void Membership::start() noexcept {
  member_ = &current_waiter().notes();
  member_->group.store(counter_, kRelaxed);
}

void Membership::finish() {
  schedule_point();
  member_->group.store(nullptr, kRelaxed);
  if (!counter_->subtract(kMember)) panic(GroupCounter::kNegative);
  counter_ = nullptr;
}

void Membership::drop() noexcept {
  if (member_ != nullptr) member_->group.store(nullptr, kRelaxed);
  if (member_ != nullptr || !counter_->subtract(kMember)) counter_->release();
}

}  // namespace detail

using detail::GroupCounter;

WaitGroup::WaitGroup() noexcept : counter_(GroupCounter::create()) {}

WaitGroup::~WaitGroup() {
  // Bounded, because nothing says that the counter will ever reach zero.
  constexpr std::chrono::milliseconds kGrace(100);
  if (counter_->was_interrupted() && std::uncaught_exceptions() > 0) {
    counter_->wait({"WaitGroup::~WaitGroup", this}, detail::Interruptible::kNo,
                   detail::deadline_after(kGrace));
  }
  counter_->release();
}

void WaitGroup::change(std::int64_t delta) {
  detail::schedule_point();
  const auto units = [](std::int64_t count) {
    return static_cast<GroupCounter::Word>(count) * GroupCounter::kUnit;
  };
  if (delta > GroupCounter::kMaxCount) detail::panic(GroupCounter::kOverflow);
  if (delta >= 0) return counter_->add(units(delta));
  if (delta < -GroupCounter::kMaxCount || !counter_->subtract(units(-delta))) {
    detail::panic(GroupCounter::kNegative);
  }
}

void WaitGroup::wait(std::source_location site) const {
  detail::schedule_point();
  const detail::Wake wake = counter_->wait({"WaitGroup::wait", this, site},
                                           detail::Interruptible::kYes, detail::kNoDeadline);
  if (wake == detail::Wake::kInterrupted) throw Interrupted();
}

}  // namespace goro
