// Signals are raised by this process, for itself.

#include <vector>

#include <goro/goro.h>

#include "sockets.h"

namespace goro::test {
namespace {

using SignalTest = NetTest;
GORO_TEST_EVERYWHERE(SignalTest);

std::atomic<int> own_handler_calls;

// The program's own handler, for the length of a test.
struct OwnHandler {
  explicit OwnHandler(int number)
      : signal(number), earlier(std::signal(number, [](int) { ++own_handler_calls; })) {
    own_handler_calls = 0;
  }
  ~OwnHandler() { std::signal(signal, earlier); }
  int signal;
  void (*earlier)(int);
};

TEST_P(SignalTest, EachChannelGetsWhatItAskedFor) {
  run([] {
    const auto first = make_chan<int>(4);
    const auto second = make_chan<int>(4);
    notify(first, SIGUSR1);
    notify(first, SIGUSR1, SIGUSR2, SIGKILL);
    notify(second, SIGUSR2);
    {
      const Actor receiver = spawn_blocked([&] { EXPECT_EQ(first.recv(), SIGUSR1); });
      raise(SIGUSR1);
    }
    raise(SIGUSR2);
    EXPECT_EQ(first.recv(), SIGUSR2);
    EXPECT_EQ(second.recv(), SIGUSR2);

    stop_notify(first);
    raise(SIGUSR2);
    EXPECT_EQ(second.recv(), SIGUSR2);
    stop_notify(second);
    EXPECT_EQ(first.len() + second.len(), 0U);
  });
}

TEST_P(SignalTest, AFullOrClosedChannelHoldsUpNobody) {
  run([] {
    const auto full = make_chan<int>();
    const auto closed = make_chan<int>(1);
    const auto all = make_chan<int>(1);
    closed.close();
    notify(full, SIGHUP);
    notify(closed, SIGHUP);
    notify(all);
    raise(SIGHUP);
    EXPECT_EQ(all.recv(), SIGHUP);
    for (const auto& channel : {full, closed, all}) stop_notify(channel);
  });
}

TEST_P(SignalTest, StopDeliversWhatCameBeforeAndRestoresTheEarlierHandler) {
  const OwnHandler own(SIGUSR1);
  run([] {
    const auto signals = make_chan<int>(2);
    notify(signals, SIGUSR1);
    raise(SIGUSR1);
    stop_notify(signals);
    EXPECT_EQ(signals.len(), 1U);
    EXPECT_EQ(own_handler_calls, 0);
    raise(SIGUSR1);
    stop_notify(signals);
    EXPECT_EQ(signals.len(), 1U);
    EXPECT_EQ(own_handler_calls, 1);
  });
}

TEST_P(SignalTest, ASignalThatRacesWithStopIsHandledExactlyOnce) {
  const OwnHandler own(SIGUSR1);
  run([] {
    constexpr int kRounds = 100;
    const auto signals = make_chan<int>(kRounds);
    for (int i = 0; i < kRounds; ++i) {
      notify(signals, SIGUSR1);
      const Actor raiser = spawn([] { raise(SIGUSR1); });
      for (int turns = i % 4; turns > 0; --turns) yield();
      stop_notify(signals);
    }
    EXPECT_EQ(static_cast<int>(signals.len()) + own_handler_calls, kRounds);
  });
}

TEST_P(SignalTest, AContextEndsAtTheSignalAndSwallowsMoreUntilStopped) {
  const OwnHandler own(SIGINT);
  run([] {
    const auto [ctx, stop] = notify_context(background(), SIGINT, SIGTERM);
    EXPECT_OK(ctx.err());
    raise(SIGINT);
    ctx.done().recv();
    EXPECT_TRUE(absl::IsCancelled(ctx.err()));
    EXPECT_EQ(ctx.cause().message(), "interrupt signal received");
    raise(SIGINT);
    EXPECT_EQ(own_handler_calls, 0);
    stop();
    stop();
    raise(SIGINT);
    EXPECT_EQ(own_handler_calls, 1);
  });
}

TEST(Signal, AContextAlsoEndsWithItsParentOrItsStop) {
  const auto [parent, cancel] = with_cancel(background());
  const SignalContext first = notify_context(parent, SIGUSR1);
  const SignalContext second = notify_context(parent, SIGUSR1);
  first.stop();
  EXPECT_TRUE(absl::IsCancelled(first.ctx.err()));
  EXPECT_OK(second.ctx.err());
  cancel();
  EXPECT_TRUE(absl::IsCancelled(second.ctx.err()));
  second.stop();
}

TEST(Signal, ListeningOutlivesTheRuntimeThatBeganIt) {
  const SignalContext listening = goro::run([] { return notify_context(background(), SIGUSR1); });
  raise(SIGUSR1);
  EXPECT_EQ(listening.ctx.done().recv(), std::nullopt);
  listening.stop();
}

TEST(Signal, ALaterHandlerStaysAndMayGoOnCallingOurs) {
  const OwnHandler restores(SIGWINCH);
  const auto signals = make_chan<int>(1);
  notify(signals, SIGWINCH);
  static void (*ours)(int);
  ours = std::signal(SIGWINCH, [](int signal) {
    if (++own_handler_calls == 1) ours(signal);
  });
  stop_notify(signals);
  raise(SIGWINCH);
  EXPECT_EQ(own_handler_calls, 1);
  EXPECT_EQ(signals.len(), 0U);
}

// Quadratic work here would take minutes.
TEST(Signal, AHundredThousandListenersAllHear) {
  std::vector<SignalContext> listeners;
  for (int left = scaled(100'000); left > 0; --left) {
    listeners.push_back(notify_context(background(), SIGUSR1));
  }
  raise(SIGUSR1);
  const SignalContext late = notify_context(background(), SIGUSR1);
  for (const SignalContext& each : listeners) each.ctx.done().recv();
  EXPECT_EQ(listeners.back().ctx.cause().message(), "user defined signal 1 signal received");
  for (const SignalContext& each : listeners) each.stop();
  EXPECT_OK(late.ctx.err());
  late.stop();
}

TEST(Signal, MisuseAndSimulationPanic) {
  const auto signals = make_chan<int>(1);
  EXPECT_THROW(notify(Chan<int>(), SIGUSR1), Panic);
  for (const int bad : {0, -1, 32, 65, SIGSEGV}) EXPECT_THROW(notify(signals, SIGUSR1, bad), Panic);
  simulate(seed(), [&] {
    EXPECT_THROW(notify(signals, SIGUSR1), Panic);
    EXPECT_THROW(static_cast<void>(notify_context(background(), SIGUSR1)), Panic);
  });
}

// The only thing that can wake the main fiber is a signal from the kernel's timer.
void wait_for_alarm_then_die_of_the_next() {
  run_main([] {
    const auto signals = make_chan<int>(1);
    notify(signals, SIGALRM);
    ualarm(50'000, 0);
    std::cerr << "got " << *signals.recv() << '\n';
    stop_notify(signals);
    raise(SIGALRM);
  });
}

TEST(SignalDeathTest, WaitingForASignalIsNoDeadlockAndTheDefaultActionReturns) {
  EXPECT_EXIT(wait_for_alarm_then_die_of_the_next(), testing::KilledBySignal(SIGALRM), "got 14");
}

}  // namespace
}  // namespace goro::test
