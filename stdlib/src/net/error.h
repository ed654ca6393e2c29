// Inside the network code a failure is an int: 0, an errno value or one of the constants below. It
// becomes a Status, worded as in Go, on its way out.
#pragma once

#include <string_view>

#include <absl/status/status.h>

namespace goro::detail {

inline constexpr int kSocketClosed = -1;
inline constexpr int kNilSocket = -2;
inline constexpr int kDeadlinePassed = -3;
inline constexpr int kContextCancelled = -4;
inline constexpr int kCutShort = -5;  // by an interrupt, after some bytes had moved
inline constexpr int kEndedEarly = -6;
inline constexpr int kSimulated = -7;       // a real descriptor, inside a simulation
inline constexpr int kLeftSimulation = -8;  // a simulation's socket, outside it

// errno, whose address the compiler must not keep across a park: the fiber may change threads.
int last_error() noexcept;

// 0 if a system call's `result` is a success, and otherwise errno.
inline int error_of(long result) noexcept { return result < 0 ? last_error() : 0; }

absl::Status to_status(int error);

// Puts "<operation> <network> <address>: " before the message.
absl::Status in_operation(const absl::Status& status, std::string_view operation,
                          std::string_view network, std::string_view address);

}  // namespace goro::detail
