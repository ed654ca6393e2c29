// The process's epoll instance, which schedulers poll between fibers and sleep on when idle.
//
// Invariants:
//  - Any runtime may deliver any descriptor's event, and two threads may call one target at once.
//  - An event may arrive after its descriptor was removed. So a PollTarget is never freed, only
//    reused, and takes every event as a hint to try again.
//  - Events are delivered only while a PollInterest exists.
#pragma once

#include <cstdint>

namespace goro::detail {

class Runtime;

class PollTarget {
 public:
  // Runs outside any fiber and must not park. `events` holds EPOLLIN and the like.
  virtual void on_ready(std::uint32_t events) noexcept = 0;

 protected:
  ~PollTarget() = default;
};

// epoll_ctl() on the shared instance. Returns 0 or an errno value.
[[nodiscard]] int poller_control(int operation, int fd, std::uint32_t events,
                                 PollTarget* target) noexcept;

// While one exists, a runtime polls and no deadlock is reported. Not for use in a simulation.
class PollInterest {
 public:
  enum class Scope : bool {
    kWait,     // held by a fiber or thread around one park; uses the caller's runtime
    kProcess,  // may outlive any runtime; uses the default one
  };

  explicit PollInterest(Scope scope = Scope::kWait) noexcept;
  PollInterest(const PollInterest&) = delete;
  PollInterest& operator=(const PollInterest&) = delete;
  ~PollInterest();

 private:
  Runtime& runtime_;
};

}  // namespace goro::detail
