#include "calls.h"

#include <chrono>
#include <optional>

#include <goro/detail/cases.h>
#include <goro/errors.h>

#include "engine/scheduler.h"

namespace goro::checker {
namespace {

// For each case, the value that it offers or has received.
using Slots = std::array<std::optional<Value>, kMaxCases>;

Result to_result(TryResult result) {
  if (result == TryResult::would_block) return Result::kWouldBlock;
  return result == TryResult::ok ? Result::kOk : Result::kClosed;
}

Result send(const Chan<Value>& channel, Value& value, bool waits) {
  if (!waits) return to_result(channel.try_send(std::move(value)));
  channel.send(std::move(value));
  return Result::kOk;
}

Result receive(const Chan<Value>& channel, std::optional<Value>& slot, bool waits) {
  if (!waits) return to_result(channel.try_recv(slot));
  std::optional<Value> value = channel.recv();
  detail::move_optional(slot, value);
  return slot ? Result::kOk : Result::kClosed;
}

Reply select(const Call& call, const Channels& channels, Slots& slots) {
  std::array<detail::CaseRecord, kMaxCases + 1> records;
  std::size_t count = 0;
  for (const Case& one : call.cases) {
    std::optional<Value>& slot = slots[count];
    records[count++].operation = {
        .channel = detail::ChanAccess::ref(channels[one.channel]).get(),
        .value = one.sends ? static_cast<void*>(&*slot) : &slot,
        .direction = one.sends ? detail::Direction::kSend : detail::Direction::kReceive};
  }
  const bool times_out = call.patience == Call::Patience::kTimeout;
  if (call.patience != Call::Patience::kForever) {
    records[count++] = {
        .timeout = std::chrono::seconds(1),
        .kind = times_out ? detail::CaseKind::kTimeout : detail::CaseKind::kDefault};
  }
  std::size_t chosen = 0;
  try {
    const detail::SelectTerms terms = {
        call.is_biased ? detail::Preference::kFirst : detail::Preference::kNone,
        call.patience != Call::Patience::kForever && !times_out};
    chosen = static_cast<std::size_t>(detail::run_select({records.data(), count}, terms, {}));
  } catch (const Panic&) {
    while (chosen < count && !records[chosen].operation.woken_by_close) ++chosen;
    if (chosen == count) throw;
    return {Result::kClosed, chosen};
  }
  if (chosen == call.cases.size()) return {times_out ? Result::kTimedOut : Result::kWouldBlock};
  return {slots[chosen] ? Result::kOk : Result::kClosed, chosen};
}

Reply dispatch(const Call& call, const Channels& channels, Slots& slots) {
  try {
    if (call.verb == Call::Verb::kSelect) return select(call, channels, slots);
    if (call.verb == Call::Verb::kClose) {
      channels[call.target].close();
      return {Result::kOk};
    }
    const Chan<Value>& channel = channels[call.cases[0].channel];
    const bool waits = call.patience == Call::Patience::kForever;
    return {
        call.cases[0].sends ? send(channel, *slots[0], waits) : receive(channel, slots[0], waits),
        0};
  } catch (const Panic&) {
    return {Result::kClosed};
  } catch (const Interrupted&) {
    return {Result::kInterrupted};
  }
}

}  // namespace

Value::~Value() {
  --ledger.objects;
  if (id_ >= ledger.owed_destructions.size()) fail("something other than a value is destroyed");
  if (id_ != 0 && ledger.owed_destructions[id_]-- == 0) fail("a value is destroyed twice");
}

Reply make_call(const Call& call, std::size_t id, const Channels& channels) {
  Slots slots;
  for (std::size_t index = 0; index < call.cases.size(); ++index) {
    if (call.cases[index].sends) slots[index].emplace(value_of(id, index));
  }
  Reply reply = dispatch(call, channels, slots);
  for (std::size_t index = 0; index < call.cases.size(); ++index) {
    const bool won = reply.result == Result::kOk && reply.chosen == index;
    const std::optional<Value>& slot = slots[index];
    if (call.cases[index].sends) {
      if (slot->id() != (won ? 0 : value_of(id, index))) {
        fail(won ? "a send returns with its value unsent" : "a failed send has lost its value");
      }
    } else if (won) {
      reply.received = slot->id();
    } else if (slot) {
      fail("a receive that did not complete holds a value");
    }
  }
  return reply;
}

std::vector<Reply> make_batch_call(const Call& call, const Channels& channels) {
  const std::size_t most = 1 + call.further_parts;
  std::vector<Value> values;
  try {
    const std::size_t count = channels[call.cases[0].channel].recv_many(values, most);
    if (count != values.size() || count > most) fail("recv_many() miscounts");
  } catch (const Interrupted&) {
    if (!values.empty()) fail("recv_many() waits though it has a value");
    return {{Result::kInterrupted}};
  }
  std::vector<Reply> replies;
  for (const Value& value : values) replies.push_back({Result::kOk, 0, value.id()});
  if (values.size() < most) {
    replies.push_back({values.empty() ? Result::kClosed : Result::kFoundNoMore, 0});
  }
  return replies;
}

}  // namespace goro::checker
