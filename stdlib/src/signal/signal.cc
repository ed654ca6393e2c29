// Relays caught signals to the channels and contexts that asked for them.
//
// Invariants:
//  - A signal is caught exactly while some subscription wants it.
//  - Caught signals are handed out before the subscriptions change, so a listener gets those that
//    came while it listened and no earlier ones.
//  - Channels are sent to under the lock, which is what lets stop_notify() promise silence.
//    A context is cancelled on a new fiber, because that may run the user's code, which may park.

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <list>
#include <mutex>
#include <string>
#include <system_error>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>

#include <goro/detail/poller.h>
#include <goro/detail/services.h>
#include <goro/detail/spin_lock.h>
#include <goro/errors.h>
#include <goro/fiber.h>
#include <goro/signal.h>

#include "catcher.h"

namespace goro::detail {
namespace {

constexpr SignalSet kUncatchable = signal_bit(SIGKILL) | signal_bit(SIGSTOP);
constexpr SignalSet kFaults =
    signal_bit(SIGSEGV) | signal_bit(SIGBUS) | signal_bit(SIGFPE) | signal_bit(SIGILL);
// Left to debuggers, profilers and abort(), unless asked for by name.
constexpr SignalSet kTools =
    signal_bit(SIGTRAP) | signal_bit(SIGPROF) | signal_bit(SIGABRT) | signal_bit(SIGSYS);

template <class Visit>
void for_each_signal(SignalSet signals, Visit visit) {
  for (int signal = 1; signal <= kLastSignal; ++signal) {
    if ((signals & signal_bit(signal)) != 0) visit(signal);
  }
}

// The numbers between the classic and the real-time signals belong to the C library.
bool is_signal(int number) {
  return (number >= 1 && number <= SIGSYS) || (number >= SIGRTMIN && number <= SIGRTMAX);
}

SignalSet checked_set(std::initializer_list<int> signals) {
  if (in_simulation()) panic("os/signal: real signals cannot be used inside goro::simulate");
  SignalSet set = 0;
  for (const int signal : signals) {
    if (!is_signal(signal) || (signal_bit(signal) & kFaults) != 0) {
      throw Panic(absl::StrCat("os/signal: signal ", signal, " cannot be relayed"));
    }
    set |= signal_bit(signal);
  }
  if (set == 0) {
    for_each_signal(~(kFaults | kTools), [&](int signal) {
      if (is_signal(signal)) set |= signal_bit(signal);
    });
  }
  return set & ~kUncatchable;
}

struct Subscription {
  Subscription(SignalSet wanted, SendChan<int> to, CancelableContext ending)
      : signals(wanted), channel(std::move(to)), context(std::move(ending)) {}

  SignalSet signals;
  SendChan<int> channel;
  CancelableContext context;  // if there is no channel
  PollInterest interest{PollInterest::Scope::kProcess};
};

absl::Status cause_of(int signal) {
  return absl::CancelledError(
      absl::StrCat(absl::AsciiStrToLower(strsignal(signal)), " signal received"));
}

class Relay final : public PollTarget {
 public:
  static Relay& instance() {
    static Relay& relay = *new Relay;
    return relay;
  }

  // One for a known channel is merged with the old.
  void subscribe(SignalSet signals, const SendChan<int>& channel,
                 const CancelableContext& context) {
    std::list<Subscription> added;  // built outside the lock: it may start the default runtime
    added.emplace_back(signals, channel, context);
    const std::lock_guard guard(lock_);
    open_wake_descriptor();
    hand_out();
    for_each_signal(signals & ~wanted(), [&](int signal) { catch_signal(signal, wake_fd_); });
    const auto known = std::ranges::find(subscriptions_, channel, &Subscription::channel);
    if (channel && known != subscriptions_.end()) {
      known->signals |= signals;
    } else {
      subscriptions_.splice(subscriptions_.end(), added);
    }
  }

  template <class Matches>
  void unsubscribe(Matches matches) {
    std::list<Subscription> removed;
    const std::lock_guard guard(lock_);
    const auto found = std::ranges::find_if(subscriptions_, matches);
    if (found == subscriptions_.end()) return;
    for_each_signal(found->signals & ~wanted(&*found), release_signal);
    hand_out();
    removed.splice(removed.end(), subscriptions_, found);
  }

  // The eventfd is never read: each write to it is an edge.
  void on_ready(std::uint32_t /*events*/) noexcept override {
    const std::lock_guard guard(lock_);
    hand_out();
  }

 private:
  void open_wake_descriptor() {
    if (wake_fd_ >= 0) return;
    const int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    const int error = fd < 0 ? errno : poller_control(EPOLL_CTL_ADD, fd, EPOLLIN | EPOLLET, this);
    if (error != 0) {
      if (fd >= 0) close(fd);
      throw std::system_error(error, std::generic_category(), "os/signal: cannot open an eventfd");
    }
    wake_fd_ = fd;
  }

  [[nodiscard]] SignalSet wanted(const Subscription* but = nullptr) const {
    SignalSet all = 0;
    for (const Subscription& each : subscriptions_) {
      if (&each != but) all |= each.signals;
    }
    return all;
  }

  void hand_out() {
    const SignalSet caught = take_caught_signals();
    for (const Subscription& each : subscriptions_) {
      for_each_signal(caught & each.signals, [&](int signal) {
        if (each.channel) {
          each.channel.try_send(signal);
        } else {
          go([cancel = each.context.cancel, signal] { cancel(cause_of(signal)); });
        }
      });
    }
  }

  SpinLock lock_;
  std::list<Subscription> subscriptions_;
  int wake_fd_ = -1;
};

}  // namespace

void notify(const SendChan<int>& channel, std::initializer_list<int> signals) {
  if (!channel) panic("os/signal: Notify using nil channel");
  Relay::instance().subscribe(checked_set(signals), channel, {});
}

SignalContext notify_context(const Context& parent, std::initializer_list<int> signals) {
  const SignalSet set = checked_set(signals);
  const CancelableContext child = with_cancel(parent);
  Relay::instance().subscribe(set, nullptr, child);
  return {child.ctx, [child] {
            const CancelFunc cancel = child.cancel;  // whoever sees it end may destroy this closure
            Relay::instance().unsubscribe(
                [ctx = child.ctx](const Subscription& each) { return each.context.ctx == ctx; });
            cancel();
          }};
}

}  // namespace goro::detail

namespace goro {

void stop_notify(const SendChan<int>& channel) {
  // A simulation has no subscriptions, and must not switch fibers under the relay's lock.
  if (!channel || detail::in_simulation()) return;
  detail::Relay::instance().unsubscribe(
      [&](const detail::Subscription& each) { return each.channel == channel; });
}

}  // namespace goro
