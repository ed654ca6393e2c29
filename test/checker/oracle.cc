// A depth-first search for the order. A call's first move completes it or parks it, atomically. A
// parked call is completed by a peer's move, first come first served, or leaves by a move of its
// own: at its timeout, which may fire at any time, or once it has been interrupted.
//
// One thing is allowed that Go would not do, and docs/correctness.md lists it: while another call
// is under way on a channel, a waiting case that ends up losing may be passed over. So may a select
// that is on both sides of that rendezvous channel, in favour of another waiter.
//
// Go has no overflow policies and no biased select. A send that drops the oldest value receives it
// in the same move. A biased select may take two moves: it decides on its first ready case, and
// later completes that one.
#include "oracle.h"

#include <algorithm>
#include <array>
#include <bit>
#include <set>
#include <string>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>

namespace goro::checker {
namespace {

// Small numbers in a string, which holds a few without allocating.
using List = std::u8string;

struct GoChannel {
  [[nodiscard]] std::size_t length() const { return values.size() - receivers.size(); }
  auto operator<=>(const GoChannel&) const = default;

  List values;     // all that were sent, less 1
  List receivers;  // the call that took each
  std::optional<std::size_t> closer;
};

struct GoState {
  auto operator<=>(const GoState&) const = default;

  CallSet begun = 0;
  CallSet finished = 0;
  CallSet decided = 0;            // biased selects between their two moves
  CallSet leaving = 0;            // interrupted, and yet to clear the thread's flag
  std::uint64_t interrupted = 0;  // by thread
  List parked;
  std::array<GoChannel, kMaxChannels> channels;
};

class Oracle {
 public:
  Oracle(const Scenario& scenario, const History& history)
      : scenario_(scenario), history_(history) {}

  bool search() {
    GoState start;
    for (std::size_t id = 0; id < scenario_.calls.size(); ++id) {
      if (reply(id).result == Result::kNotCalled) start.finished |= only(id);
    }
    start.begun = start.finished;
    return search(start);
  }

 private:
  [[nodiscard]] const Call& call(std::size_t id) const { return scenario_.calls[id]; }
  [[nodiscard]] const Reply& reply(std::size_t id) const { return history_.events[id].reply; }
  [[nodiscard]] bool sees(std::size_t id, std::size_t earlier) const {
    return (history_.events[id].visible & only(earlier)) != 0;
  }

  bool search(const GoState& state) {
    if (is_final(state)) return true;
    if (dead_ends_.contains(state)) return false;
    for (std::size_t id = 0; id < scenario_.calls.size(); ++id) {
      if ((state.finished & only(id)) != 0 || !is_due(state, id)) continue;
      GoState next = state;
      const bool moved = (state.begun & only(id)) != 0 ? leave(next, id) : begin(next, id);
      if (moved && search(next)) return true;
      if (may_decide(state, id)) {
        next = state;
        next.decided |= only(id);
        if (search(next)) return true;
      }
    }
    dead_ends_.insert(state);
    return false;
  }

  // Whether no case of a biased select that comes before its winner is ready.
  [[nodiscard]] bool is_first_choice(const GoState& state, std::size_t id,
                                     std::size_t winner) const {
    for (std::size_t position = 0; position < winner; ++position) {
      if (must_notice(state, id, call(id).cases[position])) return false;
    }
    return true;
  }

  // The winner was ready too, unless a competitor took what the select had seen, or its peer was a
  // select that had yet to offer its other cases.
  [[nodiscard]] bool may_decide(const GoState& state, std::size_t id) const {
    if (!call(id).is_biased || ((state.begun | state.decided) & only(id)) != 0) return false;
    const std::vector<Case>& cases = call(id).cases;
    for (std::size_t position = 0; position < cases.size(); ++position) {
      const Case& one = cases[position];
      if (reply(id).chosen.value_or(position) == position && (reply(id).chosen || one.sends) &&
          is_first_choice(state, id, position) &&
          (is_ready(state, id, one) || may_look_ready(id, one))) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] bool may_look_ready(std::size_t id, const Case& one) const {
    for (std::size_t other = 0; other < scenario_.calls.size(); ++other) {
      if (other == id || !overlaps(other, id)) continue;
      const std::vector<Case>& cases = call(other).cases;
      const bool competes = std::ranges::count(cases, one) != 0;
      const bool is_registering_peer =
          call(other).patience != Call::Patience::kNone && cases.size() > 1 &&
          std::ranges::count(cases, Case{one.channel, !one.sends}) != 0;
      if (competes || is_registering_peer) return true;
    }
    return false;
  }

  // No program can see that a call has parked, but the order of service is promised all the same.
  [[nodiscard]] bool is_due(const GoState& state, std::size_t id) const {
    const Past& past = history_.events[id].past;
    if ((past.returned & ~state.finished) != 0) return false;
    for (CallSet late = past.parked & ~state.begun; late != 0; late &= late - 1) {
      if (!has_rival(static_cast<std::size_t>(std::countr_zero(late)), id)) return false;
    }
    return true;
  }

  // A try or a select that began before `waiter` parked may hold an earlier place in its line, and
  // still be under way during `id`. To Go, `waiter` has then not parked yet.
  [[nodiscard]] bool has_rival(std::size_t waiter, std::size_t id) const {
    for (std::size_t other = 0; other < scenario_.calls.size(); ++other) {
      const Call& rival = call(other);
      if ((rival.patience == Call::Patience::kNone || rival.cases.size() > 1) &&
          overlaps(other, id) && overlaps(waiter, other) &&
          std::ranges::find_first_of(rival.cases, call(waiter).cases) != rival.cases.end()) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] bool is_final(const GoState& state) const {
    for (std::size_t id = 0; id < scenario_.calls.size(); ++id) {
      if ((state.finished & only(id)) != 0) continue;
      if (reply(id).result != Result::kPending || (state.begun & only(id)) == 0 ||
          (state.interrupted & only(call(id).thread)) != 0) {
        return false;
      }
    }
    for (std::size_t index = 0; index < history_.buffers.size(); ++index) {
      const GoChannel& channel = state.channels[index];
      if (!std::ranges::equal(channel.values.substr(channel.receivers.size()),
                              history_.buffers[index],
                              [](std::size_t a, std::size_t b) { return a + 1 == b; })) {
        return false;
      }
    }
    return true;
  }

  static void finish(GoState& state, std::size_t id) {
    state.finished |= only(id);
    std::erase(state.parked, id);
  }

  bool begin(GoState& state, std::size_t id) const {
    state.begun |= only(id);
    if (call(id).verb == Call::Verb::kInterrupt) {
      state.interrupted |= only(call(id).target);
      finish(state, id);
      return true;
    }
    if (call(id).verb == Call::Verb::kClose) return close(state, id);
    const bool waits = call(id).patience != Call::Patience::kNone;
    if (reply(id).result == Result::kFoundNoMore) {
      const Case& one = call(id).cases[0];
      finish(state, id);
      return state.channels[one.channel].length() == 0 &&
             !first_parked(state, id, {one.channel, true});
    }
    for (const Case& one : call(id).cases) {
      if (must_notice(state, id, one)) return complete(state, id);
    }
    if (!waits) {
      finish(state, id);
      return reply(id).result == Result::kWouldBlock;
    }
    state.parked.push_back(static_cast<char8_t>(id));
    return true;
  }

  bool leave(GoState& state, std::size_t id) const {
    const std::uint64_t flag = only(call(id).thread);
    if (reply(id).result == Result::kTimedOut) {
      finish(state, id);
      return true;
    }
    if (reply(id).result != Result::kInterrupted || (state.interrupted & flag) == 0) return false;
    if ((state.leaving & only(id)) != 0) {
      state.interrupted &= ~flag;
      finish(state, id);
    }
    state.leaving |= only(id);
    std::erase(state.parked, id);
    return true;
  }

  // Whether `other` may have been running, and not parked, at some time during `id`.
  [[nodiscard]] bool overlaps(std::size_t other, std::size_t id) const {
    const Past& past = history_.events[id].past;
    return reply(other).result != Result::kNotCalled &&
           ((past.returned | past.parked) & only(other)) == 0 &&
           (history_.events[other].past.returned & only(id)) == 0;
  }

  // Whether `waiter` is on both sides of a rendezvous channel, and `mover` met someone else there.
  [[nodiscard]] bool is_served_late(std::size_t mover, std::size_t waiter, const Case& one) const {
    const std::size_t value = reply(one.sends ? mover : waiter).received;
    return scenario_.capacities[one.channel] == 0 &&
           std::ranges::count(call(waiter).cases, Case{one.channel, !one.sends}) != 0 &&
           reply(mover).result == Result::kOk && value != 0 &&
           (value - 1) / kMaxCases != (one.sends ? waiter : mover);
  }

  [[nodiscard]] bool may_pass_over(std::size_t mover, std::size_t waiter, const Case& one) const {
    const Reply& outcome = reply(waiter);
    const bool loses = outcome.result == Result::kTimedOut ||
                       outcome.result == Result::kInterrupted ||
                       (outcome.chosen && call(waiter).cases[*outcome.chosen] != one);
    if (scenario_.strict || !(loses || is_served_late(mover, waiter, one))) return false;
    for (std::size_t other = 0; other < scenario_.calls.size(); ++other) {
      if (other != mover && other != waiter && overlaps(other, mover) &&
          std::ranges::count(call(other).cases, one.channel, &Case::channel) != 0) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] std::optional<std::size_t> first_parked(const GoState& state, std::size_t mover,
                                                        const Case& wanted) const {
    for (const std::size_t id : state.parked) {
      if (std::ranges::count(call(id).cases, wanted) != 0 && !may_pass_over(mover, id, wanted)) {
        return id;
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] bool is_ready(const GoState& state, std::size_t id, const Case& one) const {
    const GoChannel& channel = state.channels[one.channel];
    return channel.closer || first_parked(state, id, {one.channel, !one.sends}) ||
           (one.sends ? drops(one.channel) || channel.length() < scenario_.capacities[one.channel]
                      : channel.length() > 0);
  }

  // Whether the case is ready, and the call cannot overlook that.
  [[nodiscard]] bool must_notice(const GoState& state, std::size_t id, const Case& one) const {
    const bool waits = call(id).patience != Call::Patience::kNone;
    const bool needs_room = one.sends && !state.channels[one.channel].closer &&
                            scenario_.capacities[one.channel] != 0 && !drops(one.channel);
    return is_ready(state, id, one) && !(waits && needs_room && may_pass_over(id, id, one));
  }

  [[nodiscard]] bool drops(std::size_t channel) const {
    return scenario_.when_full[channel] != WhenFull::kWait;
  }

  // Whether the call replied `result`, for a case like `wanted`.
  [[nodiscard]] bool replied(std::size_t id, Result result, const Case& wanted) const {
    const std::optional<std::size_t> chosen = reply(id).chosen;
    return reply(id).result == result &&
           (chosen ? call(id).cases[*chosen] == wanted : wanted.sends);
  }

  bool complete(GoState& state, std::size_t id) const {
    const bool is_free = !call(id).is_biased || (state.decided & only(id)) != 0;
    for (std::size_t position = 0; position < call(id).cases.size(); ++position) {
      if (!is_free && (reply(id).chosen.value_or(position) != position ||
                       !is_first_choice(state, id, position)))
        continue;
      const Case& one = call(id).cases[position];
      const GoChannel& channel = state.channels[one.channel];
      if (channel.closer && (one.sends || channel.length() == 0)) {
        if (see_closed(state, id, one)) return true;
      } else if (replied(id, Result::kOk, one) && is_ready(state, id, one)) {
        const std::optional<std::size_t> peer = first_parked(state, id, {one.channel, !one.sends});
        const std::optional<std::size_t> sender = one.sends ? id : peer;
        const std::optional<std::size_t> receiver = one.sends ? peer : id;
        return (!sender || put(state, *sender, one.channel)) &&
               (!receiver || take(state, *receiver, one.channel)) &&
               (!sender || follows_its_receive(state, *sender, one.channel));
      }
    }
    return false;
  }

  bool put(GoState& state, std::size_t id, std::size_t index) const {
    if (!replied(id, Result::kOk, {index, true})) return false;
    const std::size_t value = value_of(id, reply(id).chosen.value_or(0));
    GoChannel& channel = state.channels[index];
    finish(state, id);
    if (drops(index) && channel.length() == scenario_.capacities[index]) {
      if (scenario_.when_full[index] == WhenFull::kDropNewest) return true;
      channel.receivers.push_back(static_cast<char8_t>(id));
    }
    channel.values.push_back(static_cast<char8_t>(value - 1));
    return true;
  }

  bool take(GoState& state, std::size_t id, std::size_t index) const {
    GoChannel& channel = state.channels[index];
    const std::size_t value = channel.values[channel.receivers.size()];
    channel.receivers.push_back(static_cast<char8_t>(id));
    finish(state, id);
    return replied(id, Result::kOk, {index, false}) && reply(id).received == value + 1 &&
           sees(id, value / kMaxCases);
  }

  // The k-th receive happens before send k + capacity completes.
  [[nodiscard]] bool follows_its_receive(const GoState& state, std::size_t sender,
                                         std::size_t index) const {
    const GoChannel& channel = state.channels[index];
    const std::size_t capacity = scenario_.capacities[index];
    return drops(index) || channel.values.size() <= capacity ||
           sees(sender, channel.receivers[channel.values.size() - 1 - capacity]);
  }

  bool see_closed(GoState& state, std::size_t id, const Case& one) const {
    const std::optional<std::size_t> closer = state.channels[one.channel].closer;
    if (!closer || !replied(id, Result::kClosed, one) || !sees(id, *closer)) return false;
    finish(state, id);
    return true;
  }

  bool close(GoState& state, std::size_t id) const {
    const std::size_t index = call(id).target;
    finish(state, id);
    if (state.channels[index].closer) return reply(id).result == Result::kClosed;
    state.channels[index].closer = id;
    for (const Case& one : {Case{index, false}, Case{index, true}}) {
      while (const std::optional<std::size_t> waiter = first_parked(state, id, one)) {
        if (!see_closed(state, *waiter, one)) return false;
      }
    }
    return reply(id).result == Result::kOk;
  }

  const Scenario& scenario_;
  const History& history_;
  std::set<GoState> dead_ends_;
};

std::string describe(CallSet calls) {
  std::string text;
  for (std::size_t id = 0; id < kMaxJudgedCalls; ++id) {
    if ((calls & only(id)) != 0) absl::StrAppend(&text, " #", id);
  }
  return text;
}

}  // namespace

bool go_could_produce(const Scenario& scenario, const History& history) {
  return Oracle(scenario, history).search();
}

std::string describe(const Reply& reply) {
  static constexpr std::array kNames = {"not called",  "still parked", "ok",
                                        "closed",      "would block",  "timed out",
                                        "interrupted", "found no more"};
  std::string text = kNames[static_cast<std::size_t>(reply.result)];
  if (reply.chosen) absl::StrAppend(&text, ", case ", *reply.chosen);
  if (reply.received != 0) absl::StrAppend(&text, ", from #", (reply.received - 1) / kMaxCases);
  return text;
}

std::string describe(const Scenario& scenario, const History& history) {
  std::string text;
  CallSet setup = 0;
  for (std::size_t id = 0; id < scenario.calls.size(); ++id) {
    if (scenario.calls[id].is_setup) setup |= only(id);
  }
  for (std::size_t id = 0; id < scenario.calls.size(); ++id) {
    const Event& event = history.events[id];
    if (event.reply.result == Result::kNotCalled) continue;
    absl::StrAppend(&text, "\n  #", id, " T", scenario.calls[id].thread, " ",
                    scenario.calls[id].text, ": ", describe(event.reply));
    const CallSet returned = event.past.returned & ~setup;
    const CallSet parked = event.past.parked & ~event.past.returned;
    if (returned != 0) absl::StrAppend(&text, "; after", describe(returned));
    if (parked != 0) absl::StrAppend(&text, "; after parking of", describe(parked));
  }
  for (const std::vector<std::size_t>& buffer : history.buffers) {
    text += "\n  buffer:";
    for (const std::size_t value : buffer) absl::StrAppend(&text, " #", (value - 1) / kMaxCases);
  }
  return text;
}

}  // namespace goro::checker
