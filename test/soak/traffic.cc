// Invariants, which keep a correct library from hanging here:
//  - Every channel is the home of a consumer, and each of that consumer's waits includes it.
//  - Every actor sometimes waits, since two tries never meet.
//
// Each round allows only some kinds of operation, so that there are rounds in which no timeout or
// interrupt can paper over a lost wake-up.
#include "traffic.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <thread>
#include <vector>

#include <goro/diagnostics.h>
#include <goro/fiber.h>
#include <goro/selector.h>

namespace goro::soak {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMostBuffered = 200;  // producers hold back on an unbounded channel
constexpr std::array<std::size_t, 8> kCapacities = {0, 0, 0, 1, 2, 7, 64, SIZE_MAX};

// A multiset of messages in constant space: a loss cannot cancel a duplicate in both sums.
struct Ledger {
  Count count;
  Count fingerprint;
};

// On the heap, so that the sanitizers watch it change hands.
struct Letter {
  Letter(Count& on_destruction, std::size_t from, std::uint64_t nth)
      : destroyed(&on_destruction), sender(from), number(nth) {}
  ~Letter() { destroyed->add(); }

  Count* destroyed;
  std::size_t sender;
  std::uint64_t number;  // grows with each letter of one sender
};
// An empty one only wakes a consumer, at the end of a round.
using Message = std::unique_ptr<Letter>;

void record(Ledger& ledger, std::size_t sender, std::uint64_t number) {
  ledger.fingerprint.add(scramble(number << 8 | sender));
  ledger.count.add();
}

enum class Style : std::uint8_t {
  kPlain,
  kSelect,
  kTry,
  kDefault,
  kTimeout,
  kIdleCases,
  kMany,
  kBothEnds,
  kBiased,
  kBatch
};
constexpr std::size_t kStyles = 10;

// What a round's actors share.
struct Stage {
  const IdleChannels& idle;
  std::vector<Style> styles = {};
  std::size_t actors = 0;
  std::atomic<bool> stop_sending = false;
  std::atomic<bool> stop_receiving = false;
  Ledger sent = {};
  Ledger received = {};
  Count created = {};
  Count destroyed = {};
  Count timeouts = {};
  Count interrupts = {};
  Count finished = {};
  std::vector<Chan<Message>> channels = {};

  Message write(std::size_t sender, std::uint64_t number) {
    created.add();
    return std::make_unique<Letter>(destroyed, sender, number);
  }
};

class Actor {
 public:
  Actor(Stage& stage, std::size_t id, std::uint64_t seed)
      : stage_(stage), id_(id), dice_(seed), newest_(stage.actors * stage.channels.size()) {}

  void produce() {
    for (std::uint64_t number = 1; !stage_.stop_sending; ++number) {
      Message message = stage_.write(id_, number);
      const bool sent = attempt([&] { return send(message); });
      check(sent == (message == nullptr), "a send kept its value, or a failed one lost it");
      if (sent) record(stage_.sent, id_, number);
    }
    stage_.finished.add();
  }

  void consume(std::size_t home) {
    while (!stage_.stop_receiving && !has_ended(home)) attempt([&] { return receive(home); });
    stage_.finished.add();
  }

 private:
  template <class Operation>
  bool attempt(Operation operation) {
    if (dice_.one_in(256)) yield();
    try {
      return operation();
    } catch (const Interrupted&) {
      stage_.interrupts.add();
    } catch (const Panic& panic) {
      check(std::string_view(panic.what()) == "send on closed channel", panic.what());
      yield();
    }
    return false;
  }

  Style any_style() { return stage_.styles[dice_.below(stage_.styles.size())]; }
  std::size_t any_channel() { return dice_.below(stage_.channels.size()); }
  [[nodiscard]] bool has_ended(std::size_t index) const { return (ended_ >> index & 1) != 0; }

  auto timeout() {
    return on_timeout(std::chrono::nanoseconds(1 << dice_.below(18)),
                      [this] { stage_.timeouts.add(); });
  }
  auto from(std::size_t index) {
    return on_recv(stage_.channels[index],
                   [this, index](std::optional<Message> got) { accept(index, got); });
  }

  bool send(Message& message) {
    const std::size_t index = any_channel();
    const Chan<Message>& channel = stage_.channels[index];
    const Chan<Message>& other = stage_.channels[any_channel()];
    if (channel.len() > kMostBuffered || other.len() > kMostBuffered) {
      yield();
      return false;
    }
    const auto to = [&](const Chan<Message>& target) {
      return on_send(target, std::move(message));
    };
    switch (any_style()) {
      case Style::kBiased:
        return select_biased(to(channel), to(other)) < 2;
      case Style::kBatch:
      case Style::kPlain:
        channel.send(std::move(message));
        return true;
      case Style::kSelect:
        return select(to(channel)) == 0;
      case Style::kTry:
        return channel.try_send(std::move(message)) == TryResult::ok;
      case Style::kDefault:
        return select(to(channel), to(other), on_default()) < 2;
      case Style::kTimeout:
        return select(to(channel), timeout()) == 0;
      case Style::kIdleCases:
        check(select(to(channel), on_recv(stage_.idle.empty), on_send(stage_.idle.full, {})) == 0,
              "an idle case won");
        return true;
      case Style::kMany:
        return select(to(channel), to(other), to(channel)) < 3;
      case Style::kBothEnds:
        return select(to(channel), from(dice_.one_in(2) ? index : any_channel())) == 0;
    }
    fail("unknown style");
  }

  bool receive(std::size_t home) {
    std::optional<Message> got;
    switch (any_style()) {
      case Style::kPlain:
        got = stage_.channels[home].recv();
        break;
      case Style::kTry:
        if (stage_.channels[home].try_recv(got) == TryResult::would_block) return false;
        break;
      case Style::kSelect:
        return select(from(home)) == 0;
      case Style::kDefault:
        return select(from(home), from(any_channel()), on_default()) < 2;
      case Style::kTimeout:
        return select(from(home), timeout()) == 0;
      case Style::kIdleCases:
        check(select(from(home), on_recv(stage_.idle.empty), on_send(stage_.idle.full, {})) == 0,
              "an idle case won");
        return true;
      case Style::kBothEnds:
        return select(from(home), from(any_channel())) < 2;
      case Style::kBiased:
        return select_biased(from(any_channel()), from(home)) < 2;
      case Style::kBatch:
        return receive_batch(home);
      case Style::kMany: {
        Selector selector;
        for (std::size_t i = 0; i < stage_.channels.size(); ++i) selector.add(from(i));
        selector.select();
        return true;
      }
    }
    accept(home, got);
    return true;
  }

  bool receive_batch(std::size_t home) {
    std::vector<Message> batch;
    const std::size_t most = 1 + dice_.below(16);
    const std::size_t count = stage_.channels[home].recv_many(batch, most);
    check(count == batch.size() && count <= most, "recv_many() miscounts");
    if (count == 0) accept(home, std::nullopt);
    for (Message& message : batch) accept(home, std::move(message));
    return true;
  }

  void accept(std::size_t index, const std::optional<Message>& got) {
    if (!got) {
      ended_ |= 1U << index;
      return;
    }
    check(!has_ended(index), "a value followed the end of its channel");
    if (*got == nullptr) return check(stage_.stop_receiving, "a value arrived moved-from");
    const Letter& letter = **got;
    std::uint64_t& newest = newest_[index * stage_.actors + letter.sender];
    check(std::exchange(newest, letter.number) < letter.number,
          "one sender's values were reordered");
    check(letter.sender != id_ || stage_.channels[index].cap() != 0, "a select met itself");
    record(stage_.received, letter.sender, letter.number);
  }

  Stage& stage_;
  std::size_t id_;
  Dice dice_;
  std::vector<std::uint64_t> newest_;  // for each channel and sender
  unsigned ended_ = 0;                 // the channels that it has seen closed and drained
};

// Sets the stage, disturbs the actors while they work, and ends the round.
class Director {
 public:
  Director(Stage& stage, const TrafficPlan& plan, Totals& totals)
      : stage_(stage), plan_(plan), dice_(plan.seed), totals_(totals) {}

  void run() {
    cast();
    const Clock::time_point end = Clock::now() + plan_.length;
    watch_until([&] { return Clock::now() >= end; });
    dice_.one_in(2) ? end_by_closing() : end_by_draining();
    check(stage_.received.count.get() == stage_.sent.count.get() &&
              stage_.received.fingerprint.get() == stage_.sent.fingerprint.get(),
          "what was received is not what was sent");
  }

 private:
  void cast() {
    stage_.styles = {dice_.one_in(2) ? Style::kPlain : Style::kSelect};
    for (std::size_t style = 0; style < kStyles; ++style) {
      if (dice_.one_in(3)) stage_.styles.push_back(static_cast<Style>(style));
    }
    for (std::size_t count = 1 + dice_.below(4); count > 0; --count) {
      stage_.channels.push_back(
          make_chan<Message>(kCapacities.at(dice_.below(kCapacities.size()))));
    }
    interrupts_ = dice_.one_in(3);
    const std::size_t crowd = dice_.one_in(4) ? 24 : 4;
    producers_ = 1 + dice_.below(crowd);
    stage_.actors = producers_ + stage_.channels.size() + dice_.below(crowd);
    const std::size_t threads_in_four = dice_.one_in(2) ? 0 : 1 + dice_.below(4);

    for (std::size_t id = 0; id < stage_.actors; ++id) {
      const auto body = [this, id, seed = dice_.any()] {
        Actor actor(stage_, id, seed);
        id < producers_ ? actor.produce() : actor.consume(id % stage_.channels.size());
      };
      if (dice_.below(4) < threads_in_four) {
        threads_.emplace_back(body);
      } else {
        fibers_.push_back(go(body));
      }
    }
  }

  // Each waiting case and each operation in flight may pin a segment, and leave one half dead.
  void check_segments() {
    const std::size_t segments = stats().segments;
    totals_.most_segments = std::max(totals_.most_segments, segments);
    check(segments <= kIdleSegments + stage_.channels.size() * 24 + stage_.actors * 8,
          "segments pile up while the channels are in use");
  }

  template <class Condition>
  void watch_until(Condition condition) {
    while (!condition()) {
      if (interrupts_ && !fibers_.empty()) fibers_[dice_.below(fibers_.size())].interrupt();
      if (plan_.is_alone) check_segments();
      for (const auto& channel : stage_.channels) {
        check(channel.len() <= channel.cap(), "a channel holds more than its capacity");
      }
      sleep_for(interrupts_ ? 20us : 500us);
    }
  }

  // The closes race with everything.
  void end_by_closing() {
    for (const auto& channel : stage_.channels) {
      channel.close();
      if (dice_.one_in(2)) yield();
    }
    stage_.stop_sending = true;
    join();
  }

  // Nothing but the messages themselves wakes the consumers, so a lost wake-up is a hang.
  void end_by_draining() {
    stage_.stop_sending = true;
    watch_until([&] { return stage_.finished.get() == producers_; });
    watch_until([&] {
      return std::ranges::all_of(stage_.channels, [](const auto& each) { return each.len() == 0; });
    });
    stage_.stop_receiving = true;
    watch_until([&] {
      for (const auto& channel : stage_.channels) {
        if (channel.len() == 0) channel.try_send(nullptr);
      }
      return stage_.finished.get() == stage_.actors;
    });
    join();
    for (const auto& channel : stage_.channels) check_capacity(channel);
  }

  // Leaves the channel full, for the last handle to clear up.
  void check_capacity(const Chan<Message>& channel) {
    for (std::optional<Message> got; channel.try_recv(got) == TryResult::ok;) {
      check(*got == nullptr, "len() was 0 while a value was buffered");
    }
    std::size_t taken = 0;
    while (taken < kMostBuffered && channel.try_send(stage_.write(0, 0)) == TryResult::ok) ++taken;
    check(taken == std::min(channel.cap(), kMostBuffered) && taken == channel.len(),
          "a drained channel does not take exactly its capacity");
  }

  void join() {
    watch_until([&] { return stage_.finished.get() == stage_.actors; });
    for (const Fiber& fiber : fibers_) fiber.join();
    for (std::thread& thread : threads_) thread.join();
  }

  Stage& stage_;
  const TrafficPlan& plan_;
  Dice dice_;
  Totals& totals_;
  bool interrupts_ = false;
  std::size_t producers_ = 0;
  std::vector<Fiber> fibers_;
  std::vector<std::thread> threads_;
};

}  // namespace

void run_traffic(const TrafficPlan& plan, const IdleChannels& idle, Totals& totals) {
  Stage stage{.idle = idle};
  Director(stage, plan, totals).run();
  stage.channels.clear();
  check(stage.created.get() == stage.destroyed.get(), "a value was not destroyed exactly once");

  totals.messages.add(stage.sent.count.get());
  totals.timeouts.add(stage.timeouts.get());
  totals.interrupts.add(stage.interrupts.get());
}

}  // namespace goro::soak
