// The part of a context that can end. Scopes form trees, and the end of one ends those below it.
//
// Invariants:
//  - Whoever moves a scope from kLive to kEnding closes its channel, ends its children, unlinks it
//    and then stores kEnded. So kEnded means that the channels of a whole subtree are closed.
//  - That walk never parks and runs no user code. So whoever finds a scope kEnding can wait for
//    it, with no lock held. A woken child waits only for its own subtree.
//  - One lock guards the links of a whole tree. It is held for one link at a time.
//  - A scope is referenced by handles, by its parent until it has ended, and by its alarm while
//    that is armed. A child does not reference its parent, so there is no cycle: a scope that
//    nothing can end is freed, and lets go of its children.
//  - Nothing recurses over the tree, which may be deeper than a fiber's stack.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/status/status.h>

#include <goro/chan.h>
#include <goro/detail/alarm.h>
#include <goro/detail/job.h>
#include <goro/detail/list.h>
#include <goro/detail/spin_lock.h>

namespace goro::detail {

class CancelScope final : public Shared, public Linked<CancelScope> {
 public:
  struct Deadline {
    Clock::time_point time = kNoDeadline;
    bool has_passed = false;
  };

  // `parent` and `job` may be null. The job runs when the scope ends, which may be in this call.
  static Ref<CancelScope> create(CancelScope* parent, Deadline deadline, Ref<Job<>> job);

  void cancel(const absl::Status& cause);
  // Ends a childless scope without running its job. Returns false if it had ended.
  bool stop() noexcept;

  [[nodiscard]] const RecvChan<Unit>& done() {
    return has_done_.load(kAcquire) ? done_ : make_done();
  }
  [[nodiscard]] absl::Status err() const { return is_live() ? absl::OkStatus() : error(); }
  [[nodiscard]] absl::Status cause() const;
  [[nodiscard]] Clock::time_point deadline() const noexcept { return deadline_; }

 private:
  enum class State : std::uint8_t { kLive, kEnding, kEnded };
  struct Tree : Shared {
    SpinLock lock;
  };
  struct Cause : Shared {
    absl::Status status;
  };
  struct Reason {
    Ref<Cause> cause;
    bool has_expired = false;
  };
  using Jobs = std::vector<Ref<Job<>>>;

  CancelScope(const CancelScope* parent, Clock::time_point deadline, Ref<Job<>> job);
  void destroy() noexcept override;
  static void expire(void* scope) noexcept;

  [[nodiscard]] bool is_live() const noexcept { return state_.load(kRelaxed) == State::kLive; }
  [[nodiscard]] bool claim() noexcept;
  void await_end() const noexcept;
  // Returns once the subtree has ended, whoever ended it.
  void end(const Reason& reason);
  // These two follow a claim(), and collect the jobs that the caller must run.
  void end_subtree(const Reason& reason, Jobs& jobs) noexcept;
  void end_alone(const Reason& reason, Jobs& jobs) noexcept;
  [[nodiscard]] bool join(CancelScope& parent) noexcept;
  Ref<CancelScope> leave_parent() noexcept;

  const RecvChan<Unit>& make_done();
  [[nodiscard]] absl::Status error() const;

  List<CancelScope> children_;
  CancelScope* parent_ = nullptr;
  const Ref<Tree> tree_;
  const Clock::time_point deadline_;
  Ref<Job<>> job_;
  Reason reason_;  // never changes once the scope has ended
  Alarm alarm_;

  // What pollers read lies a cache line away from the reference count and the links.
  Atomic<State> state_;
  Atomic<bool> has_done_;  // after which done_ never changes
  SpinLock done_lock_;
  bool is_closed_ = false;
  RecvChan<Unit> done_;
};

}  // namespace goro::detail
