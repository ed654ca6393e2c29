// The select protocol: poll the cases in a random order, then park in a cell of each.
//
// Invariants:
//  - A receive ticket obliges its holder to take the cell's value. So a select takes tickets only
//    while nobody else can win it: before it is published, or while its waiter is registering.
//  - Once registration is finished, the one claim on the waiter decides the case.
//  - A select that a peer turned away (see waiter.h) has lost a cell, and starts over.
//  - While registering it waits for no close and no departure, since those may be waiting for it.
//  - After it could have had an effect, it touches a channel only to withdraw from it.
#include <algorithm>
#include <functional>
#include <utility>

#include <absl/container/inlined_vector.h>

#include <goro/detail/cases.h>
#include <goro/detail/services.h>
#include <goro/detail/waiter.h>
#include <goro/errors.h>

#include "channel.h"

namespace goro::detail {
namespace {

class Select {
 public:
  Select(std::span<CaseRecord> cases, std::source_location site) noexcept
      : cases_(cases), site_(site) {
    for (CaseRecord& record : cases_) {
      if (record.kind == CaseKind::kDefault) default_ = &record;
    }
  }

  CaseRecord& run() {
    if (default_ != nullptr) return poll_or_default();
    if (CaseRecord* ready = poll()) return *ready;
    return has_feeders_ ? wait_watching_feeders() : wait();
  }

 private:
  static bool sends(const CaseRecord& record) noexcept {
    return record.operation.direction == Direction::kSend;
  }

  static WaitReason describe_case(const void* select, std::size_t position) noexcept {
    const std::span<CaseRecord> cases = static_cast<const Select*>(select)->cases_;
    if (position == cases.size()) return {};
    const CaseRecord& record = cases[position];
    if (record.kind == CaseKind::kTimeout) return {"timeout"};
    if (record.operation.channel == nullptr) return {"nil chan"};
    return {sends(record) ? "chan send" : "chan receive", record.operation.channel};
  }

  static CaseRecord& completed(CaseRecord& record, bool closed) {
    if (closed && sends(record)) panic("send on closed channel");
    return record;
  }

  static CaseRecord& completed(CaseRecord& record, Outcome outcome) {
    if (outcome == Outcome::kClosed) record.operation.channel->await_close();
    return completed(record, outcome == Outcome::kClosed);
  }

  // Tries the cases that may be ready, in a uniformly random order. The `order` fields hold the
  // positions of those not yet tried.
  CaseRecord* poll() {
    std::uint32_t count = 0;
    for (std::uint32_t position = 0; position < cases_.size(); ++position) {
      if (may_be_ready(cases_[position])) cases_[count++].order = position;
    }
    for (; count > 0; --count) {
      std::uint32_t& drawn = cases_[count > 1 ? random_below(count) : 0].order;
      CaseRecord& record = cases_[std::exchange(drawn, cases_[count - 1].order)];
      if (record.kind == CaseKind::kTimeout) return &record;
      Channel& channel = *record.operation.channel;
      const Outcome outcome = sends(record) ? channel.try_send(record.operation)
                                            : channel.try_receive(record.operation);
      if (outcome != Outcome::kWouldBlock) return &completed(record, outcome);
    }
    return nullptr;
  }

  bool may_be_ready(CaseRecord& record) noexcept {
    Channel* channel = record.operation.channel;
    if (channel == nullptr) {
      if (record.kind != CaseKind::kTimeout) return false;
      if (timeout_ == nullptr || record.timeout < timeout_->timeout) timeout_ = &record;
      return record.timeout <= Clock::duration::zero();
    }
    // Only a default needs an exact "full". Registration finds out for the others.
    if (sends(record)) return default_ != nullptr || channel->may_send();
    if (channel->feeder() != nullptr) {
      has_feeders_ = true;
      channel->feeder()->poll();
    }
    return channel->may_receive();
  }

  // A value can move behind one pass, from a channel not yet tried to one already tried. If no
  // counter moved during the pass, every case was still not ready at its end.
  CaseRecord& poll_or_default() {
    for (Backoff backoff;; backoff.pause()) {
      const Ticket before = versions();
      if (CaseRecord* ready = poll()) return *ready;
      if (versions() == before) return *default_;
    }
  }

  // The counters only grow, so an equal sum means that each is equal. Two closed flags cancel out
  // in the sum, so they are counted apart.
  [[nodiscard]] Ticket versions() const noexcept {
    if (cases_.size() <= 2) return 0;  // one try is atomic by itself
    Ticket sum = 0;
    for (const CaseRecord& record : cases_) {
      if (record.operation.channel == nullptr) continue;
      const Ticket version = record.operation.channel->version();
      sum += (version & ~kClosedFlag) + version / kClosedFlag;
    }
    return sum;
  }

  [[gnu::noinline]] CaseRecord& wait_watching_feeders() {
    absl::InlinedVector<FeederWatch, 4> watches;
    for (const CaseRecord& record : cases_) {
      Channel* channel = record.operation.channel;
      if (channel != nullptr && channel->feeder() != nullptr) watches.emplace_back(*channel);
    }
    return wait();
  }

  CaseRecord& wait() {
    const Clock::time_point deadline =
        timeout_ != nullptr ? deadline_after(timeout_->timeout) : kNoDeadline;
    Waiter& waiter = current_waiter();
    shuffle_channel_cases();
    for (Backoff backoff;; backoff.pause()) {
      waiter.begin_registration(
          {cases_.empty() ? "select (no cases)" : "select", this, site_, describe_case});
      Outcome outcome = Outcome::kParked;
      CaseRecord* ready = register_cases(waiter, outcome);
      if (ready == nullptr && waiter.finish_registration()) return park(waiter, deadline);

      waiter.drop_registration();
      withdraw(nullptr);
      if (ready != nullptr) return completed(*ready, outcome);
      find_standby_cases();
    }
  }

  // Of two cases on one channel, the one that parks first is met first.
  void shuffle_channel_cases() noexcept {
    for (std::uint32_t position = 0; position < cases_.size(); ++position) {
      if (cases_[position].operation.channel == nullptr) continue;
      const std::uint32_t drawn = channel_cases_ > 0 ? random_below(channel_cases_ + 1) : 0;
      cases_[channel_cases_++].order = cases_[drawn].order;
      cases_[drawn].order = position;
    }
  }

  // Returns the case that completed instead of parking, if one did.
  CaseRecord* register_cases(Waiter& waiter, Outcome& outcome) noexcept {
    if (has_standby_) [[unlikely]] {
      if (CaseRecord* ready = stand_by(waiter, outcome)) return ready;
    }
    for (const CaseRecord& step : cases_.first(channel_cases_)) {
      CaseRecord& record = cases_[step.order];
      Operation& operation = record.operation;
      if (record.stands_by) continue;
      operation.waiter = &waiter;
      outcome = sends(record) ? operation.channel->register_send(operation)
                              : operation.channel->register_receive(operation);
      if (outcome != Outcome::kParked) {
        operation.waiter = nullptr;
        return &record;
      }
    }
    return nullptr;
  }

  // Comes before the receives are parked, or these tries would meet them.
  CaseRecord* stand_by(Waiter& waiter, Outcome& outcome) noexcept {
    for (const CaseRecord& step : cases_.first(channel_cases_)) {
      CaseRecord& record = cases_[step.order];
      if (!record.stands_by) continue;
      Channel& channel = *record.operation.channel;
      record.operation.waiter = &waiter;
      channel.retain();
      channel.add_standby(record.operation);
      outcome = channel.try_send(record.operation);
      if (outcome != Outcome::kWouldBlock) return &record;
    }
    return nullptr;
  }

  // A select that sends and receives on one rendezvous channel meets itself, and is turned away.
  // That is rare, so such pairs are only looked for afterwards.
  [[gnu::noinline]] void find_standby_cases() {
    absl::InlinedVector<const Channel*, 8> received;
    for (const CaseRecord& record : cases_) {
      const Channel* channel = record.operation.channel;
      if (channel != nullptr && !sends(record) && channel->capacity() == 0) {
        received.push_back(channel);
      }
    }
    std::sort(received.begin(), received.end(), std::less<>());
    for (CaseRecord& record : cases_) {
      record.stands_by =
          sends(record) && std::binary_search(received.begin(), received.end(),
                                              record.operation.channel, std::less<>());
      has_standby_ = has_standby_ || record.stands_by;
    }
  }

  CaseRecord& park(Waiter& waiter, Clock::time_point deadline) {
    const Wake wake = waiter.park(deadline);
    if (wake != Wake::kUnparked) {
      withdraw(nullptr);
      if (wake == Wake::kInterrupted) throw Interrupted();
      return *timeout_;
    }
    // The token is the address of the winner's operation, which is its first member.
    CaseRecord& winner = *static_cast<CaseRecord*>(const_cast<void*>(waiter.winner()));
    const bool closed = winner.operation.woken_by_close;
    withdraw(closed ? nullptr : &winner);
    return completed(winner, closed);
  }

  // Leaves every channel where the select is published, but for the cell that a peer settled.
  void withdraw(const CaseRecord* settled) noexcept {
    for (CaseRecord& record : cases_) {
      Operation& operation = record.operation;
      if (operation.waiter == nullptr) continue;
      if (record.stands_by) {
        operation.channel->remove_standby(operation);
        operation.channel->release();
      } else if (&record != settled) {
        Channel::on_interrupt(operation);
      }
      operation.waiter = nullptr;
    }
  }

  const std::span<CaseRecord> cases_;
  const std::source_location site_;
  CaseRecord* default_ = nullptr;
  CaseRecord* timeout_ = nullptr;  // the shortest
  std::uint32_t channel_cases_ = 0;
  bool has_feeders_ = false;
  bool has_standby_ = false;
};

static_assert(std::is_standard_layout_v<CaseRecord> && offsetof(CaseRecord, operation) == 0);

}  // namespace

int run_select(std::span<CaseRecord> cases, std::source_location site) {
  schedule_point();
  return static_cast<int>(&Select(cases, site).run() - cases.data());
}

}  // namespace goro::detail
