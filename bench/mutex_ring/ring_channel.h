// The classic channel on goro's scheduler: a ring and two queues of waiters under one lock.
//
// Invariants:
//  - Senders wait only while the ring is full, and receivers only while it is empty.
//  - Waits have no deadline and cannot be interrupted, so a waiter taken from a queue is ours.
#pragma once

#include <cstddef>
#include <cstdint>

#include <boost/circular_buffer.hpp>
#include <boost/intrusive/slist.hpp>

#include <goro/detail/spin_lock.h>
#include <goro/detail/waiter.h>

#include "common/driver.h"

namespace bench {

class RingChannel {
 public:
  explicit RingChannel(std::size_t capacity) : ring_(capacity) {}

  void send(std::uint64_t value) {
    lock_.lock();
    if (Parked* receiver = pop(receivers_)) {
      lock_.unlock();
      receiver->value = value;
      wake(*receiver);
    } else if (!ring_.full()) {
      ring_.push_back(value);
      lock_.unlock();
    } else {
      unlock_and_wait(senders_, value);
    }
  }

  std::uint64_t recv() {
    lock_.lock();
    Parked* sender = pop(senders_);
    if (sender == nullptr && ring_.empty()) return unlock_and_wait(receivers_, 0);
    const std::uint64_t value = ring_.empty() ? sender->value : ring_.front();
    if (!ring_.empty()) {
      ring_.pop_front();
      if (sender != nullptr) ring_.push_back(sender->value);
    }
    lock_.unlock();
    if (sender != nullptr) wake(*sender);
    return value;
  }

 private:
  struct Parked : boost::intrusive::slist_base_hook<> {
    goro::detail::Waiter& waiter = goro::detail::current_waiter();
    std::uint64_t value = 0;
  };
  using Queue = boost::intrusive::slist<Parked, boost::intrusive::cache_last<true>,
                                        boost::intrusive::constant_time_size<false>>;

  static Parked* pop(Queue& queue) {
    if (queue.empty()) return nullptr;
    Parked& first = queue.front();
    queue.pop_front();
    return &first;
  }

  static void wake(Parked& parked) {
    if (parked.waiter.try_claim(&parked) != goro::detail::Claim::kClaimed) fail("a waiter left");
    parked.waiter.unpark();
  }

  std::uint64_t unlock_and_wait(Queue& queue, std::uint64_t value) {
    Parked self;
    self.value = value;
    self.waiter.begin_wait({.what = "ring channel", .object = this},
                           goro::detail::Interruptible::kNo);
    queue.push_back(self);
    lock_.unlock();
    if (self.waiter.park() != goro::detail::Wake::kUnparked) fail("a wait ended early");
    return self.value;
  }

  goro::detail::SpinLock lock_;
  boost::circular_buffer<std::uint64_t> ring_;
  Queue senders_;
  Queue receivers_;
};

}  // namespace bench
