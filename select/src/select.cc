// The select protocol: poll the cases, as poll.h does, and then park in a cell of each.
//
// Invariants:
//  - A receive ticket obliges its holder to take the cell's value. So a select takes tickets only
//    while nobody else can win it: before it is published, or while its waiter is registering.
//  - Once registration is finished, the one claim on the waiter decides the case.
//  - A select that a peer turned away (see waiter.h) has lost a cell, and starts over.
//  - While registering it waits for no close and no departure, since those may be waiting for it.
//  - After it could have had an effect, it touches a channel only to withdraw from it.
#include <algorithm>
#include <cstdint>
#include <utility>

#include <absl/container/inlined_vector.h>

#include <goro/detail/cases.h>
#include <goro/detail/services.h>
#include <goro/detail/waiter.h>
#include <goro/errors.h>

#include "channel.h"
#include "poll.h"

namespace goro::detail {
namespace {

// A select that found no case ready.
class Wait {
 public:
  Wait(std::span<CaseRecord> cases, Preference preference, CaseRecord* timeout,
       std::source_location site) noexcept
      : cases_(cases),
        site_(site),
        timeout_(timeout),
        is_biased_(preference == Preference::kFirst) {}

  [[gnu::always_inline]] CaseRecord& run(bool has_feeders) {
    if (is_biased_) leave_out_repeated_cases();
    list_channel_cases();
    return has_feeders ? wait_watching_feeders() : wait();
  }

 private:
  static WaitReason describe_case(const void* select, std::size_t position) noexcept {
    const std::span<CaseRecord> cases = static_cast<const Wait*>(select)->cases_;
    if (position == cases.size()) return {};
    const CaseRecord& record = cases[position];
    if (record.kind == CaseKind::kTimeout) return {"timeout"};
    if (record.operation.channel == nullptr) return {"nil chan"};
    return {sends(record) ? "chan send" : "chan receive", record.operation.channel};
  }

  [[gnu::noinline]] CaseRecord& wait_watching_feeders() {
    absl::InlinedVector<FeederWatch, 4> watches;
    for (const CaseRecord& record : cases_) {
      Channel* channel = record.operation.channel;
      if (channel != nullptr && channel->feeder() != nullptr) watches.emplace_back(*channel);
    }
    return wait();
  }

  [[gnu::always_inline]] CaseRecord& wait() {
    const Clock::time_point deadline =
        timeout_ != nullptr ? deadline_after(timeout_->timeout) : kNoDeadline;
    Waiter& waiter = current_waiter();
    for (Backoff backoff;; backoff.pause()) {
      waiter.begin_registration(
          {cases_.empty() ? "select (no cases)" : "select", this, site_, describe_case});
      Outcome outcome = Outcome::kParked;
      CaseRecord* ready = register_cases(waiter, outcome);
      if (ready == nullptr && waiter.finish_registration()) return park(waiter, deadline);

      waiter.drop_registration();
      withdraw(nullptr);
      if (is_biased_ && outcome == Outcome::kClosed) {
        ready->operation.channel->await_close();  // it may have made an earlier case ready too
      } else if (ready != nullptr && outcome != Outcome::kRetry) {
        return completed(*ready, outcome);
      }
      if (CaseRecord* polled = prepare_to_start_over()) return *polled;
    }
  }

  // Returns the case that it has completed, if any.
  [[gnu::noinline]] CaseRecord* prepare_to_start_over() {
    find_standby_cases();
    if (!is_biased_) return nullptr;
    CaseRecord* ready = Poll(cases_, {Preference::kFirst}).run();
    list_channel_cases();
    return ready;
  }

  // The later of two equal cases is never the first to be ready, but a close or a peer in flight
  // could reach its cell first.
  [[gnu::noinline]] void leave_out_repeated_cases() {
    using Key = std::pair<std::uintptr_t, Direction>;
    absl::InlinedVector<std::pair<Key, CaseRecord*>, 8> sorted;
    for (CaseRecord& record : cases_) {
      const Operation& operation = record.operation;
      sorted.emplace_back(
          Key(reinterpret_cast<std::uintptr_t>(operation.channel), operation.direction), &record);
    }
    std::sort(sorted.begin(), sorted.end());
    for (std::size_t index = 1; index < sorted.size(); ++index) {
      if (sorted[index].first == sorted[index - 1].first) {
        sorted[index].second->role = CaseRole::kSitsOut;
      }
    }
  }

  // Fills the `order` fields. Of two cases on one channel, the one that parks first is met first.
  void list_channel_cases() noexcept {
    const std::span<CaseRecord> cases = cases_;
    std::uint32_t count = 0;
    for (std::uint32_t position = 0; position < cases.size(); ++position) {
      if (cases[position].operation.channel == nullptr) continue;
      const std::uint32_t drawn = count > 0 && !is_biased_ ? random_below(count + 1) : count;
      cases[count++].order = cases[drawn].order;
      cases[drawn].order = position;
    }
    channel_cases_ = count;
  }

  // Returns the case that completed instead of parking, if one did.
  [[gnu::always_inline]] CaseRecord* register_cases(Waiter& waiter, Outcome& outcome) noexcept {
    if (has_standby_) [[unlikely]] {
      if (CaseRecord* ready = stand_by(waiter, outcome)) return ready;
    }
    const std::span<CaseRecord> cases = cases_;
    for (const CaseRecord& step : cases.first(channel_cases_)) {
      CaseRecord& record = cases[step.order];
      Operation& operation = record.operation;
      if (record.role != CaseRole::kParks) continue;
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

  // Comes before the receives are parked, or these tries would meet them. That is out of turn, so a
  // biased select only looks, and if a receiver may be there starts over with kRetry.
  [[gnu::noinline]] CaseRecord* stand_by(Waiter& waiter, Outcome& outcome) noexcept {
    for (const CaseRecord& step : cases_.first(channel_cases_)) {
      CaseRecord& record = cases_[step.order];
      if (record.role != CaseRole::kStandsBy) continue;
      Channel& channel = *record.operation.channel;
      record.operation.waiter = &waiter;
      channel.retain();
      channel.add_standby(record.operation);
      if (is_biased_) {
        outcome = channel.is_plainly_full() ? Outcome::kWouldBlock : Outcome::kRetry;
      } else {
        outcome = channel.try_send(record.operation);
      }
      if (outcome != Outcome::kWouldBlock) return &record;
    }
    return nullptr;
  }

  // A select that sends and receives on one rendezvous channel meets itself, and is turned away.
  // That is rare, so such pairs are only looked for afterwards. One send stands for its channel.
  [[gnu::noinline]] void find_standby_cases() {
    if (std::exchange(has_sought_standby_, true)) return;
    using Received = std::pair<std::uintptr_t, bool>;  // a channel, and whether it has its send
    const auto key = [](const CaseRecord& record) {
      return Received(reinterpret_cast<std::uintptr_t>(record.operation.channel), false);
    };
    absl::InlinedVector<Received, 8> received;
    for (const CaseRecord& record : cases_) {
      const Channel* channel = record.operation.channel;
      if (channel != nullptr && !sends(record) && channel->is_rendezvous()) {
        received.push_back(key(record));
      }
    }
    std::sort(received.begin(), received.end());
    for (const CaseRecord& step : cases_.first(channel_cases_)) {
      CaseRecord& record = cases_[step.order];
      if (!sends(record)) continue;
      const auto found = std::partition_point(received.begin(), received.end(), [&](Received one) {
        return one.first < key(record).first;
      });
      if (found == received.end() || found->first != key(record).first) continue;
      record.role = std::exchange(found->second, true) ? CaseRole::kSitsOut : CaseRole::kStandsBy;
      has_standby_ = true;
    }
  }

  [[gnu::always_inline]] CaseRecord& park(Waiter& waiter, Clock::time_point deadline) {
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
      if (record.role == CaseRole::kStandsBy) {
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
  CaseRecord* const timeout_;
  const bool is_biased_;
  std::uint32_t channel_cases_ = 0;
  bool has_sought_standby_ = false;
  bool has_standby_ = false;
};

static_assert(std::is_standard_layout_v<CaseRecord> && offsetof(CaseRecord, operation) == 0);

[[gnu::always_inline]] inline int choose_case(std::span<CaseRecord> cases, SelectTerms terms,
                                              std::source_location site) {
  Poll poll(cases, terms);
  CaseRecord* winner = poll.run();
  if (winner == nullptr) {
    winner = &Wait(cases, terms.preference, poll.shortest_timeout(), site).run(poll.has_feeders());
  }
  return static_cast<int>(winner - cases.data());
}

}  // namespace

int run_select(std::span<CaseRecord> cases, SelectTerms terms, std::source_location site) {
  schedule_point();
  const int winner = call_hot<choose_case>(cases, terms, site);
  schedule_point();
  return winner;
}

}  // namespace goro::detail
