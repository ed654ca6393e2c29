// The first half of a select: finding a case that is ready now, or an instant at which none is.
//
// Invariants:
//  - A look writes nothing to a channel's counters, and leaves a mark in the case's ticket. A case
//    that was not ready stays so for as long as its channel has not moved past that mark.
//  - A failed try leaves the mark as good as a look that said no.
#pragma once

#include <cstdint>
#include <span>
#include <utility>

#include <goro/detail/cases.h>
#include <goro/detail/panic_at.h>
#include <goro/detail/services.h>

#include "channel.h"

namespace goro::detail {

inline bool sends(const CaseRecord& record) noexcept {
  return record.operation.direction == Direction::kSend;
}

inline CaseRecord& completed(CaseRecord& record, bool closed) {
  if (closed && sends(record)) panic_at("send on closed channel", record.site);
  return record;
}

inline CaseRecord& completed(CaseRecord& record, Outcome outcome) {
  if (outcome == Outcome::kClosed) record.operation.channel->await_close();
  return completed(record, outcome == Outcome::kClosed);
}

class Poll {
 public:
  Poll(std::span<CaseRecord> cases, SelectTerms terms) noexcept
      : cases_(cases),
        is_biased_(terms.preference == Preference::kFirst),
        has_default_(terms.has_default) {}

  // Completes a case, which may be the default. Null if the select must wait.
  [[gnu::always_inline]] CaseRecord* run() {
    if (CaseRecord* ready = is_biased_ ? try_in_order() : try_at_random()) return ready;
    return has_default_ ? &confirm_default() : nullptr;
  }

  // Once run() has returned null:
  [[nodiscard]] CaseRecord* shortest_timeout() const noexcept { return timeout_; }
  [[nodiscard]] bool has_feeders() const noexcept { return has_feeders_; }

 private:
  // The `order` fields hold the positions of the cases that look ready and are not yet tried.
  [[gnu::always_inline]] CaseRecord* try_at_random() {
    const std::span<CaseRecord> cases = cases_;  // a member is loaded again after each atomic
    std::uint32_t count = 0;
    for (std::uint32_t position = 0; CaseRecord & record : cases) {
      if (looks_ready(record)) cases[count++].order = position;
      ++position;
    }
    for (; count > 0; --count) {
      std::uint32_t& drawn = cases[count > 1 ? random_below(count) : 0].order;
      CaseRecord& record = cases[std::exchange(drawn, cases[count - 1].order)];
      if (try_case(record)) return &record;
    }
    return nullptr;
  }

  // An earlier case may have become ready just before the one that is found to be. So those are
  // looked at again, and after each cell that turns out to be of no use.
  [[gnu::noinline]] CaseRecord* try_in_order() {
    for (CaseRecord* next = cases_.data(); next != cases_.data() + cases_.size();) {
      if (!looks_ready(*next)) {
        ++next;
        continue;
      }
      while (CaseRecord* earlier = look_again({cases_.data(), next})) next = earlier;
      const Outcome outcome = try_one_cell(*next);
      if (outcome == Outcome::kClosed) {  // the close may have come since, and readied those too
        next->operation.channel->await_close();
        if (CaseRecord* earlier = look_again({cases_.data(), next})) {
          next = earlier;
          continue;
        }
      }
      if (outcome != Outcome::kRetry && outcome != Outcome::kWouldBlock) {
        return &completed(*next, outcome);
      }
    }
    return nullptr;
  }

  CaseRecord& confirm_default() {
    while (CaseRecord* record = look_again(cases_)) {
      if (!is_biased_) {
        if (try_case(*record)) return *record;
      } else if (CaseRecord* ready = try_in_order()) {
        return *ready;
      }
    }
    return *default_;
  }

  // For cases that were each not ready at some time: a value can move behind such a pass, from a
  // channel not yet seen to one already seen. Returns a case that now looks ready, or null if at
  // one instant none was.
  //
  // A long pass would never catch a busy channel at rest. So the busy ones, listed in the `order`
  // fields, get a short pass of their own, which lies within the idle ones' rest.
  CaseRecord* look_again(std::span<CaseRecord> cases) noexcept {
    for (std::uint32_t busy = 0;;) {
      const std::uint32_t known = busy;
      for (std::uint32_t position = 0; position < cases.size(); ++position) {
        CaseRecord& record = cases[position];
        if (known != 0 && record.is_busy) continue;
        record.is_busy = has_moved(record);
        if (record.is_busy) cases[busy++].order = position;
      }
      if (busy == known) return nullptr;
      if (CaseRecord* ready = look_at_busy(cases.first(busy))) return ready;
    }
  }

  [[gnu::noinline]] CaseRecord* look_at_busy(std::span<const CaseRecord> list) noexcept {
    for (bool moved = true; moved;) {
      for (const CaseRecord& entry : list) {
        if (looks_ready(cases_[entry.order])) return &cases_[entry.order];
      }
      moved = false;  // the last look is the instant
      for (const CaseRecord& entry : list.first(list.size() - 1)) {
        moved = moved || has_moved(cases_[entry.order]);
      }
    }
    return nullptr;
  }

  [[gnu::always_inline]] bool looks_ready(CaseRecord& record) noexcept {
    Channel* channel = record.operation.channel;
    if (channel == nullptr) {
      if (record.kind == CaseKind::kDefault) default_ = &record;
      if (record.kind != CaseKind::kTimeout) return false;
      if (timeout_ == nullptr || record.timeout < timeout_->timeout) timeout_ = &record;
      return record.timeout <= Clock::duration::zero();
    }
    Ticket& mark = record.operation.ticket;
    // Only a default or a later case needs an exact "full". Registration finds out for the others.
    if (sends(record)) return channel->may_send(mark, is_biased_ || has_default_);
    if (Feeder* feeder = channel->feeder()) {
      has_feeders_ = true;
      feeder->poll();
    }
    return channel->may_receive(mark);
  }

  static bool has_moved(const CaseRecord& record) noexcept {
    const Operation& operation = record.operation;
    return operation.channel != nullptr &&
           operation.channel->has_moved(operation.direction, operation.ticket);
  }

  static Outcome try_one_cell(CaseRecord& record) noexcept {
    if (record.kind == CaseKind::kTimeout) return Outcome::kDone;
    Channel& channel = *record.operation.channel;
    return sends(record) ? channel.try_send_once(record.operation)
                         : channel.try_receive_once(record.operation);
  }

  [[gnu::always_inline]] static bool try_case(CaseRecord& record) {
    Outcome outcome = Outcome::kRetry;
    while (outcome == Outcome::kRetry) outcome = try_one_cell(record);
    if (outcome == Outcome::kWouldBlock) return false;
    completed(record, outcome);
    return true;
  }

  const std::span<CaseRecord> cases_;
  CaseRecord* default_ = nullptr;  // once every case has been looked at
  CaseRecord* timeout_ = nullptr;
  const bool is_biased_;
  const bool has_default_;
  bool has_feeders_ = false;
};

}  // namespace goro::detail
