// Catching signals: the handler, the installing and removing of it, and waiting for it.
//
// Invariants:
//  - The handler only sets a bit and writes to an eventfd. All else happens on a normal thread.
//  - A signal that every thread blocks never reaches the handler, and is read from a signalfd. So
//    no thread's mask is changed.
//  - Once release_signal() returns, every such signal is either among the caught ones or meets the
//    disposition that was there before.
//  - Callers serialise everything but wait_for_signals().
#pragma once

#include <csignal>
#include <cstdint>

namespace goro::detail {

// Bit n - 1 stands for signal n.
using SignalSet = std::uint64_t;
inline constexpr int kLastSignal = 64;

constexpr SignalSet signal_bit(int signal) noexcept { return SignalSet{1} << (signal - 1); }

template <class Visit>
void for_each_signal(SignalSet signals, Visit visit) {
  for (; signals != 0; signals &= signals - 1) visit(__builtin_ctzll(signals) + 1);
}

// Comes before the rest, and may come again. Throws std::system_error.
void open_catcher();

void catch_signal(int signal) noexcept;
void release_signal(int signal) noexcept;

// The signals caught since the last call.
SignalSet take_caught_signals() noexcept;

// Blocks the thread until there may be some to take, or until wake_signal_waiter().
void wait_for_signals() noexcept;
void wake_signal_waiter() noexcept;

// In a child of fork(): releases every signal, and lets go of what it shares with its parent.
void reset_catcher_in_child() noexcept;

}  // namespace goro::detail
