#include "catcher.h"

#include <sys/eventfd.h>

#include <array>
#include <atomic>
#include <cerrno>

#include <goro/detail/spin_lock.h>

namespace goro::detail {
namespace {

// Plain atomics, since a handler must not call into a sanitizer or a checker.
std::atomic<SignalSet> wanted_signals;
std::atomic<SignalSet> caught_signals;
std::atomic<SignalSet> taken_over;  // by a later handler, which may go on calling ours
std::atomic<int> handlers_running;
std::atomic<int> wake_descriptor;

std::array<struct sigaction, kLastSignal + 1> earlier_actions;

void handle_signal(int signal) {
  const int saved_errno = errno;
  ++handlers_running;
  if ((wanted_signals & signal_bit(signal)) != 0) {
    caught_signals |= signal_bit(signal);
    eventfd_write(wake_descriptor, 1);
  } else if ((taken_over & signal_bit(signal)) == 0) {
    raise(signal);  // the kernel chose this handler just before it was removed
  }
  --handlers_running;
  errno = saved_errno;
}

}  // namespace

void catch_signal(int signal, int wake_fd) noexcept {
  wake_descriptor = wake_fd;
  wanted_signals |= signal_bit(signal);
  struct sigaction action = {};
  action.sa_handler = handle_signal;
  action.sa_flags = SA_RESTART | SA_ONSTACK;  // a fiber's stack may have no room for the frame
  sigfillset(&action.sa_mask);
  sigaction(signal, &action, &earlier_actions[static_cast<std::size_t>(signal)]);
}

void release_signal(int signal) noexcept {
  struct sigaction current = {};
  sigaction(signal, nullptr, &current);
  if (current.sa_handler == handle_signal) {
    sigaction(signal, &earlier_actions[static_cast<std::size_t>(signal)], nullptr);
  } else {
    taken_over |= signal_bit(signal);
  }
  wanted_signals &= ~signal_bit(signal);
  for (Backoff backoff; handlers_running != 0;) backoff.pause();
}

SignalSet take_caught_signals() noexcept { return caught_signals.exchange(0); }

}  // namespace goro::detail
