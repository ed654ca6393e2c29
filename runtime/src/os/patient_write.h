// Writing to a descriptor whose reader may have stopped, without waiting for ever.
//
// All of this is safe in a signal handler, and changes no flag that another process shares.
#pragma once

#include <chrono>
#include <string_view>

#include <goro/clock.h>

namespace goro::detail {

// How long a reader may take nothing before it is given up.
inline constexpr std::chrono::seconds kReaderPatience{5};

// Where output goes. A pipe that stays full is enlarged, so that what is written now can be read
// after the process has gone.
class Outlet {
 public:
  // Flushing leaves part of a pipe's possible size unused, for a report that may follow.
  enum class Use : bool { kFlush, kReport };

  Outlet(int fd, Use use) noexcept : fd_(fd), use_(use) {}

  // A write to a file ends by itself.
  [[nodiscard]] bool is_file() const noexcept;
  [[nodiscard]] bool is_full() const noexcept;
  [[nodiscard]] bool was_enlarged() const noexcept { return was_enlarged_; }

  // Returns false if the reader took nothing for `patience`. An error is no reason to wait.
  bool write(std::string_view text, Clock::duration patience) noexcept;

  // Waits for something that may in turn wait for the reader. Returns whether it happened.
  template <class Done>
  bool wait_until(Done done, Clock::time_point deadline) noexcept {
    for (unsigned round = 0; !done(); ++round) {
      if (!nap(round, deadline)) return false;
    }
    return true;
  }

 private:
  bool nap(unsigned round, Clock::time_point deadline) noexcept;
  void enlarge_if_stuck(Clock::time_point now) noexcept;

  int fd_;
  Use use_;
  Clock::time_point full_since_ = kNoDeadline;
  bool was_enlarged_ = false;
};

// For a process that is about to end. If standard error is a pipe, returns a new descriptor for it,
// and discards what the program writes there from now on, which would take the room that is made
// for a report. Otherwise returns standard error.
int reserve_stderr() noexcept;

}  // namespace goro::detail
