// Thread 0 sets the scenario up, lets it run until every thread has finished or is parked, and
// then takes it apart: it interrupts the parked, drains and refills each channel, and drops it.
#include "execution.h"

#include <algorithm>
#include <memory>
#include <span>
#include <string>

#include "calls.h"
#include "engine/atomics.h"
#include "engine/races.h"
#include "fake_runtime.h"
#include "inspector.h"
#include "progress.h"
#include "recorder.h"

namespace goro::checker {
namespace {

class Execution {
 public:
  explicit Execution(const Scenario& scenario) : scenario_(scenario), recorder_(scenario) {}
  // A run that ends early leaves its channels in any state, so they are never destroyed here.
  ~Execution() {
    std::ranges::for_each(channels_, [](auto& channel) { std::construct_at(&channel); });
  }

  void run() {
    set_up();
    settle();
    if (scenario_.freezes) {
      explore_with_freezing([this](std::size_t frozen, std::size_t spinners) {
        judge_progress(scenario_, recorder_.history(), frozen, spinners);
      });
    } else {
      explore();
    }
    History history = recorder_.history();
    std::array<std::size_t, kMaxChannels> lengths = {};
    std::ranges::transform(channels_, lengths.begin(), &Chan<Value>::len);
    release_parked_threads();
    for (std::size_t index = 0; index < open_channels(); ++index) {
      history.buffers.push_back(drain(index));
      if (history.buffers[index].size() != lengths[index]) fail("len() is wrong at rest");
    }
    if (scenario_.calls.size() <= kMaxJudgedCalls) judge(history);
    tear_down();
  }

 private:
  [[nodiscard]] std::size_t open_channels() const {
    return dropped_ ? 0 : scenario_.capacities.size();
  }
  [[nodiscard]] std::size_t spare_value() const { return value_of(scenario_.calls.size(), 0); }

  void set_up() {
    tally = {};
    ledger.objects = 0;
    ledger.owed_destructions.assign(spare_value() + 1, 0);
    for (std::size_t index = 0; index < open_channels(); ++index) {
      const std::size_t capacity = scenario_.capacities[index];
      const WhenFull policy = scenario_.when_full[index];
      channels_[index] =
          policy == WhenFull::kWait
              ? make_chan<Value>(capacity)
              : make_chan<Value>(capacity, policy == WhenFull::kDropOldest ? Overflow::drop_oldest
                                                                           : Overflow::drop_newest);
    }
    for (std::size_t thread = 1; thread <= scenario_.threads; ++thread) {
      waiters_[thread] = &CheckedWaiter::create(thread, [this] { recorder_.park(); });
      spawn([this, thread] { run_thread(thread); });
    }
  }

  void run_thread(std::size_t thread) {
    bool may_be_interrupted = false;
    for (std::size_t id = 0; id < scenario_.calls.size(); ++id) {
      const Call& call = scenario_.calls[id];
      if (call.verb == Call::Verb::kInterrupt && call.target == thread) may_be_interrupted = true;
      if (call.thread != thread || call.is_further_part || ending_) continue;
      if (!call.is_setup) await_exploration();
      run_call(call, id);
    }
    finished_[thread] = true;
    // As a thread's waiter goes with the thread, unless someone holds its handle.
    if (!may_be_interrupted) std::exchange(waiters_[thread], nullptr)->destroy();
  }

  void run_call(const Call& call, std::size_t id) {
    begin_joint_step();
    observe(dropped_ ? 1 : 0);
    if (call.verb == Call::Verb::kInterrupt) {
      recorder_.begin(id);
      waiters_[call.target]->interrupt();
      recorder_.end(id, {Result::kOk});
    } else if (dropped_) {
      return;
    } else if (call.further_parts != 0) {
      recorder_.begin(id);
      const std::vector<Reply> replies = make_batch_call(call, channels_);
      retire_stack();
      recorder_.end(id, replies[0]);
      for (std::size_t part = 1; part < replies.size(); ++part)
        recorder_.add_part(id + part, replies[part]);
    } else if (call.verb != Call::Verb::kDrop) {
      recorder_.begin(id);
      const Reply reply = make_call(call, id, channels_);
      retire_stack();
      recorder_.end(id, reply);
    } else if (recorder_.learn_that_channels_may_go()) {
      drop();
    }
  }

  void drop() {
    if (running.traced) trace("drops the channels");
    dropped_ = true;
    for (Chan<Value>& channel : channels_) channel = nullptr;
  }

  void inspect() const {
    for (std::size_t index = 0; index < open_channels(); ++index) {
      inspect_at_rest(*detail::ChanAccess::ref(channels_[index]).get(), scenario_.threads);
    }
  }

  void release_parked_threads() {
    ending_ = true;
    inspect();
    const auto threads = std::span(finished_).subspan(1, scenario_.threads);
    if (tally.quiet_threads != std::ranges::count(threads, false)) {
      fail("the census does not count exactly the sleeping threads");
    }
    for (std::size_t thread = 1; thread <= scenario_.threads; ++thread) {
      if (finished_[thread]) continue;
      waiters_[thread]->interrupt();
      settle();
      if (!finished_[thread]) fail("lost wake-up: T" + std::to_string(thread) + " sleeps for good");
    }
    inspect();
  }

  [[nodiscard]] std::vector<std::size_t> drain(std::size_t index) const {
    const Chan<Value>& channel = channels_[index];
    begin_joint_step();
    std::vector<std::size_t> values;
    for (std::optional<Value> value; channel.try_recv(value) == TryResult::ok;) {
      values.push_back(value->id());
    }
    if (channel.cap() == kUnbounded) return values;

    std::size_t accepted = 0;
    TryResult result = TryResult::ok;
    while (accepted <= channel.cap() &&
           (result = channel.try_send(Value(spare_value()))) == TryResult::ok) {
      ++accepted;
    }
    if (scenario_.when_full[index] != WhenFull::kWait) accepted = channel.len();
    if (result != TryResult::closed && accepted != channel.cap()) {
      fail("a drained channel accepts " + std::to_string(accepted) + " values");
    }
    return values;
  }

  void judge(History& history) const {
    if (go_could_produce(scenario_, history)) return;
    for (Event& event : history.events) event.visible = ~CallSet{0};
    fail((go_could_produce(scenario_, history) ? "one of Go's happens-before edges is missing in:"
                                               : "Go could not produce this history:") +
         describe(scenario_, history));
  }

  void tear_down() {
    drop();
    for (CheckedWaiter* waiter : waiters_) {
      if (waiter != nullptr) waiter->destroy();
    }
    if (allocated_bytes() != 0 || tally.segments != 0) fail("a channel or a segment is leaked");
    if (ledger.objects != 0 ||
        std::ranges::any_of(ledger.owed_destructions, [](int owed) { return owed != 0; })) {
      fail("a value is never destroyed");
    }
  }

  const Scenario& scenario_;
  Recorder recorder_;
  Channels channels_;
  std::array<CheckedWaiter*, kMaxThreads> waiters_ = {};
  std::array<bool, kMaxThreads> finished_ = {};
  bool dropped_ = false;
  bool ending_ = false;
};

}  // namespace

RunResult execute(const Scenario& scenario, Chooser& chooser, bool traced) {
  reset_memory();
  reset_atomics();
  Execution execution(scenario);
  return run_threads([&] { execution.run(); }, chooser, traced);
}

}  // namespace goro::checker
