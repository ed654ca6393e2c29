// The part of a context that can end. Scopes form trees, and the end of one ends those below it.
//
// Invariants:
//  - One lock guards a whole tree, and a subtree ends in one hold of it. So whoever sees a scope
//    ended also finds its channel closed and its descendants ended.
//  - A scope is referenced by handles, by its parent until it ends, and by its alarm while that is
//    armed. A child does not reference its parent, so there is no cycle: a scope that nothing can
//    end is freed, and lets go of its children.
//  - Jobs run, and scopes are freed, outside the lock.
//  - Nothing recurses over the tree, which may be deeper than a fiber's stack.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/container/inlined_vector.h>
#include <absl/status/status.h>

#include <goro/chan.h>
#include <goro/detail/alarm.h>
#include <goro/detail/job.h>
#include <goro/detail/list.h>
#include <goro/detail/spin_lock.h>

namespace goro::detail {

class CancelScope final : public Shared, public Linked<CancelScope> {
 public:
  // `parent` and `job` may be null. The job runs when the scope ends, which may be in this call.
  static Ref<CancelScope> create(CancelScope* parent, Clock::time_point deadline, Ref<Job<>> job);

  void cancel(const absl::Status& cause);
  // Ends a childless scope without running its job. Returns false if it had ended.
  bool stop() noexcept;

  [[nodiscard]] RecvChan<Unit> done();
  [[nodiscard]] absl::Status err() const;
  [[nodiscard]] absl::Status cause() const;
  [[nodiscard]] Clock::time_point deadline() const noexcept { return deadline_; }

 private:
  enum class State : std::uint8_t { kLive, kCancelled, kExpired };
  struct Tree : Shared {
    SpinLock lock;
  };
  struct Cause : Shared {
    absl::Status status;
  };
  // What is left to do once the lock is released.
  struct Aftermath {
    absl::InlinedVector<Ref<CancelScope>, 4> references;
    std::vector<Ref<Job<>>> jobs;
  };

  CancelScope(const CancelScope* parent, Clock::time_point deadline, Ref<Job<>> job);
  void destroy() noexcept override;
  static void expire(void* scope) noexcept;

  // These need the lock.
  void end_subtree(State state, const Ref<Cause>& cause, Aftermath& aftermath) noexcept;
  void end_alone(State state, const Ref<Cause>& cause, Aftermath& aftermath) noexcept;
  Ref<CancelScope> leave_parent() noexcept;

  const Ref<Tree> tree_;
  const Clock::time_point deadline_;
  Atomic<State> state_;
  Atomic<bool> has_done_;  // after which done_ never changes
  Chan<Unit> done_;
  Ref<Cause> cause_;  // never changes once the scope has ended
  Ref<Job<>> job_;
  CancelScope* parent_ = nullptr;
  List<CancelScope> children_;
  Alarm alarm_;
};

}  // namespace goro::detail
