// The signal handler, and the installing and removing of it.
//
// Invariants:
//  - The handler only sets a bit and writes to an eventfd. All else happens on a normal thread.
//  - Once release_signal() returns, every such signal is either among the caught ones or meets the
//    disposition that was there before.
//  - Callers serialise catch_signal() and release_signal().
#pragma once

#include <csignal>
#include <cstdint>

namespace goro::detail {

// Bit n - 1 stands for signal n.
using SignalSet = std::uint64_t;
inline constexpr int kLastSignal = 64;

constexpr SignalSet signal_bit(int signal) noexcept { return SignalSet{1} << (signal - 1); }

// From now on the handler records `signal`, and writes to the eventfd `wake_fd`.
void catch_signal(int signal, int wake_fd) noexcept;
void release_signal(int signal) noexcept;

// The signals caught since the last call.
SignalSet take_caught_signals() noexcept;

}  // namespace goro::detail
