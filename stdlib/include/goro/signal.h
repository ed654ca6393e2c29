// Go's os/signal: Ctrl-C and its kin, as a channel or a context.
//
//   auto [ctx, stop] = goro::notify_context(goro::background(), SIGINT, SIGTERM);
//   auto stopper = goro::defer(stop);
//   ctx.done().recv();
//
// While anyone listens for a signal, goro's handler stands in for the program's own or the default
// action, which comes back afterwards; and no deadlock is reported, since a signal could end it.
// A signal arrives even if the program blocks it, and no thread's mask is changed for that.
//
// In a child of fork(), signals have their earlier actions again. If it was forked while no runtime
// existed, it listens as its parent did from when it first starts a runtime or waits.
//
// These functions throw Panic inside simulate(), for a number that is no signal, and for SIGSEGV,
// SIGBUS, SIGFPE and SIGILL, from which a handler cannot return. As in Go, SIGKILL and SIGSTOP are
// accepted and never arrive.
#pragma once

#include <concepts>
#include <csignal>
#include <functional>
#include <initializer_list>

#include <goro/chan.h>
#include <goro/context.h>

namespace goro {

struct SignalContext {
  Context ctx;
  // Cancels the context and stops listening. It may be called any number of times.
  std::function<void()> stop;
};

namespace detail {
void notify(const SendChan<int>& channel, std::initializer_list<int> signals);
SignalContext notify_context(const Context& parent, std::initializer_list<int> signals);
}  // namespace detail

// Sends each of `signals` that arrives to `channel`; with none listed, every signal that can be
// relayed. It never waits for room, so give the channel a buffer. Another call adds signals.
template <std::convertible_to<int>... Signals>
void notify(SendChan<int> channel, Signals... signals) {
  detail::notify(channel, {static_cast<int>(signals)...});
}

// Undoes every notify() on `channel`. Once it returns, nothing more is sent. A signal that races
// with it is either sent or handled as if nobody had listened.
void stop_notify(const SendChan<int>& channel);

// A child of `parent` that is cancelled when one of `signals` arrives, with a cause() that names
// it. Further signals are swallowed until stop() is called: call it early to let a second Ctrl-C
// end the process.
template <std::convertible_to<int>... Signals>
[[nodiscard]] SignalContext notify_context(const Context& parent, Signals... signals) {
  return detail::notify_context(parent, {static_cast<int>(signals)...});
}

}  // namespace goro
