#include "recorder.h"

#include <algorithm>
#include <string>

namespace goro::checker {

Recorder::Recorder(const Scenario& scenario)
    : scenario_(scenario), events_(scenario.calls.size()), moments_(scenario.calls.size()) {}

bool Recorder::is_known(std::size_t id, std::uint32_t Moments::* moment) const {
  const std::uint32_t time = moments_[id].*moment;
  return time != 0 && time <= running.clock->of[scenario_.calls[id].thread];
}

std::uint32_t Recorder::publish() {
  published_.join(*running.clock);
  return running.clock->of[running.thread]++;
}

void Recorder::begin(std::size_t id) {
  if (running.traced) trace("#" + std::to_string(id) + " " + scenario_.calls[id].text);
  current_[running.thread] = id;
  begun_ |= only(id);
  events_[id] = {.reply = {Result::kPending}, .past = so_far_};
  observe(so_far_.returned);
  observe(so_far_.parked);
  for (std::size_t part = 0; part <= scenario_.calls[id].further_parts; ++part) {
    moments_[id + part].begun = running.clock->of[running.thread];
  }
  Past& past = moments_[id].happened_before;
  for (std::size_t other = 0; other < std::min(events_.size(), kMaxJudgedCalls); ++other) {
    if (is_known(other, &Moments::returned)) past.returned |= only(other);
    if (is_known(other, &Moments::parked)) past.parked |= only(other);
  }
}

void Recorder::park() {
  const std::size_t id = current_[running.thread];
  so_far_.parked |= only(id);
  moments_[id].parked = publish();
  observe(id);
}

void Recorder::end(std::size_t id, const Reply& reply) {
  if (running.traced) trace("#" + std::to_string(id) + " returns: " + describe(reply));
  events_[id].reply = reply;
  so_far_.returned |= only(id);
  moments_[id].returned = publish();
  for (std::size_t other = 0; other < std::min(events_.size(), kMaxJudgedCalls); ++other) {
    if (is_known(other, &Moments::begun)) events_[id].visible |= only(other);
  }
}

void Recorder::add_part(std::size_t id, const Reply& reply) {
  events_[id] = events_[id - 1];
  events_[id].past.returned |= only(id - 1);
  moments_[id].happened_before = moments_[id - 1].happened_before;
  moments_[id].happened_before.returned |= only(id - 1);
  begun_ |= only(id);
  end(id, reply);
}

// Its only close is under way, and a receiver has been told.
bool Recorder::has_shown_close(std::size_t channel) const {
  int closes = 0;
  bool seen = false;
  for (std::size_t id = 0; id < events_.size(); ++id) {
    const Call& call = scenario_.calls[id];
    const Reply& reply = events_[id].reply;
    if (reply.result == Result::kNotCalled) continue;
    if (call.verb == Call::Verb::kClose && call.target == channel) ++closes;
    seen = seen || (reply.result == Result::kClosed && reply.chosen &&
                    call.cases[*reply.chosen].channel == channel);
  }
  return closes == 1 && seen;
}

// Its only receive is under way, and more sends have returned than could have without it.
bool Recorder::has_shown_receive(std::size_t channel) const {
  std::size_t receiving = 0;
  std::size_t sent = 0;
  std::size_t received = 0;
  for (std::size_t id = 0; id < events_.size(); ++id) {
    const std::vector<Case>& cases = scenario_.calls[id].cases;
    const Reply& reply = events_[id].reply;
    if (reply.result == Result::kPending && std::ranges::count(cases, Case{channel, false}) != 0) {
      ++receiving;
    }
    if (reply.result == Result::kOk && reply.chosen && cases[*reply.chosen].channel == channel) {
      ++(cases[*reply.chosen].sends ? sent : received);
    }
  }
  return scenario_.when_full[channel] == WhenFull::kWait && receiving == 1 && sent > received &&
         sent - received > scenario_.capacities[channel];
}

bool Recorder::has_shown_effect(std::size_t id) const {
  const Call& call = scenario_.calls[id];
  if (call.verb == Call::Verb::kInterrupt) return true;
  if (call.verb == Call::Verb::kClose) return has_shown_close(call.target);
  const auto has_its_value = [&](const Event& event) {
    return event.reply.received != 0 && (event.reply.received - 1) / kMaxCases == id;
  };
  const auto has_received = [&](const Case& one) {
    return !one.sends && has_shown_receive(one.channel);
  };
  return std::ranges::any_of(events_, has_its_value) ||
         std::ranges::any_of(call.cases, has_received);
}

bool Recorder::learn_that_channels_may_go() {
  observe(begun_);
  observe(so_far_.returned);
  observe(so_far_.parked);
  for (std::size_t id = 0; id < events_.size(); ++id) {
    if (events_[id].reply.result == Result::kPending && moments_[id].parked == 0 &&
        !has_shown_effect(id)) {
      return false;
    }
  }
  running.clock->join(published_);
  return true;
}

History Recorder::history() const {
  History history = {events_, {}};
  for (std::size_t id = 0; running.read_stale && id < events_.size(); ++id) {
    history.events[id].past = moments_[id].happened_before;
  }
  return history;
}

}  // namespace goro::checker
