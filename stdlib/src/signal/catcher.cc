#include "catcher.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <system_error>

#include <goro/detail/spin_lock.h>

namespace goro::detail {
namespace {

// Plain atomics, since a handler must not call into a sanitizer or a checker.
std::atomic<SignalSet> wanted_signals;
std::atomic<SignalSet> caught_signals;
std::atomic<SignalSet> taken_over;  // by a later handler, which may go on calling ours
std::atomic<int> handlers_running;
std::atomic<pid_t> catching_process;
std::atomic<int> wake_descriptor = -1;
std::atomic<int> pending_descriptor = -1;

std::array<struct sigaction, kLastSignal + 1> earlier_actions;

void handle_signal(int signal);

// Returns false if the handler is no longer ours.
bool restore_earlier_action(int signal) noexcept {
  struct sigaction current = {};
  sigaction(signal, nullptr, &current);
  if (current.sa_handler != handle_signal) return false;
  sigaction(signal, &earlier_actions[static_cast<std::size_t>(signal)], nullptr);
  return true;
}

void handle_signal(int signal) {
  const int saved_errno = errno;
  if (getpid() != catching_process) {
    // A child, before its fork handlers or after a vfork(), where our memory is the parent's.
    if (restore_earlier_action(signal)) raise(signal);
    errno = saved_errno;
    return;
  }
  ++handlers_running;
  if ((wanted_signals & signal_bit(signal)) != 0) {
    caught_signals |= signal_bit(signal);
    wake_signal_waiter();
  } else if ((taken_over & signal_bit(signal)) == 0) {
    raise(signal);  // the kernel chose this handler just before it was removed
  }
  --handlers_running;
  errno = saved_errno;
}

// Returns the descriptor, which is a new one for -1.
int watch_pending(int fd, SignalSet signals) noexcept {
  sigset_t set;
  sigemptyset(&set);
  for_each_signal(signals, [&](int signal) { sigaddset(&set, signal); });
  return signalfd(fd, &set, SFD_NONBLOCK | SFD_CLOEXEC);
}

void catch_pending() noexcept {
  std::array<signalfd_siginfo, kLastSignal / 2> pending;
  const ssize_t bytes = read(pending_descriptor, pending.data(), sizeof(pending));
  for (std::size_t index = 0; static_cast<ssize_t>(index * sizeof(pending[0])) < bytes; ++index) {
    caught_signals |= signal_bit(static_cast<int>(pending[index].ssi_signo));
  }
}

}  // namespace

void open_catcher() {
  catching_process = getpid();
  if (wake_descriptor < 0) wake_descriptor = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
  if (wake_descriptor >= 0 && pending_descriptor < 0) pending_descriptor = watch_pending(-1, 0);
  if (pending_descriptor < 0) {
    throw std::system_error(errno, std::generic_category(), "os/signal: cannot open a descriptor");
  }
}

void catch_signal(int signal) noexcept {
  wanted_signals |= signal_bit(signal);
  struct sigaction action = {};
  action.sa_handler = handle_signal;
  action.sa_flags = SA_RESTART | SA_ONSTACK;  // a fiber's stack may have no room for the frame
  sigfillset(&action.sa_mask);
  sigaction(signal, &action, &earlier_actions[static_cast<std::size_t>(signal)]);
  watch_pending(pending_descriptor, wanted_signals);
}

void release_signal(int signal) noexcept {
  catch_pending();
  if (!restore_earlier_action(signal)) taken_over |= signal_bit(signal);
  wanted_signals &= ~signal_bit(signal);
  watch_pending(pending_descriptor, wanted_signals);
  for (Backoff backoff; handlers_running != 0;) backoff.pause();
}

SignalSet take_caught_signals() noexcept {
  catch_pending();
  return caught_signals.exchange(0);
}

void wait_for_signals() noexcept {
  std::array<pollfd, 2> fds = {{{wake_descriptor, POLLIN, 0}, {pending_descriptor, POLLIN, 0}}};
  poll(fds.data(), fds.size(), -1);
  eventfd_t count = 0;
  eventfd_read(wake_descriptor, &count);
}

void wake_signal_waiter() noexcept { eventfd_write(wake_descriptor, 1); }

void reset_catcher_in_child() noexcept {
  for_each_signal(wanted_signals.exchange(0), [](int signal) {
    if (!restore_earlier_action(signal)) taken_over |= signal_bit(signal);
  });
  caught_signals = 0;
  handlers_running = 0;
  for (std::atomic<int>* descriptor : {&wake_descriptor, &pending_descriptor}) {
    if (const int fd = descriptor->exchange(-1); fd >= 0) ::close(fd);
  }
}

}  // namespace goro::detail
