// Checks which signals are asked for, and hands them to the relay.
#include <absl/strings/str_cat.h>

#include <goro/detail/services.h>
#include <goro/errors.h>
#include <goro/signal.h>

#include "catcher.h"
#include "relay.h"

namespace goro::detail {
namespace {

constexpr SignalSet kUncatchable = signal_bit(SIGKILL) | signal_bit(SIGSTOP);
constexpr SignalSet kFaults =
    signal_bit(SIGSEGV) | signal_bit(SIGBUS) | signal_bit(SIGFPE) | signal_bit(SIGILL);
// Left to debuggers, profilers and abort(), unless asked for by name.
constexpr SignalSet kTools =
    signal_bit(SIGTRAP) | signal_bit(SIGPROF) | signal_bit(SIGABRT) | signal_bit(SIGSYS);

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

}  // namespace

void notify(const SendChan<int>& channel, std::initializer_list<int> signals) {
  if (!channel) panic("os/signal: Notify using nil channel");
  SignalRelay::instance().subscribe(channel, checked_set(signals));
}

SignalContext notify_context(const Context& parent, std::initializer_list<int> signals) {
  const SignalSet set = checked_set(signals);
  const CancelableContext child = with_cancel(parent);
  const std::uint64_t id = SignalRelay::instance().subscribe(child.cancel, set);
  return {child.ctx, [id, shared = child.cancel] {
            const CancelFunc cancel = shared;  // whoever sees it end may destroy this closure
            SignalRelay::instance().unsubscribe(id);
            cancel();
          }};
}

}  // namespace goro::detail

namespace goro {

void stop_notify(const SendChan<int>& channel) {
  // A simulation has no subscriptions, and must not switch fibers under the relay's lock.
  if (!channel || detail::in_simulation()) return;
  detail::SignalRelay::instance().unsubscribe(channel);
}

}  // namespace goro
