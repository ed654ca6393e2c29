// A child process, from its start until it has been reaped and its streams copied.
//
// Invariants:
//  - The pid is signalled and reaped only under the lock, and not signalled once reaped. So no
//    signal reaches another process that was given the number.
//  - A group's leader is left a zombie until wait() or the destructor. That keeps the group's
//    number ours, so what the leader started can still be signalled.
//  - The reaper is a fiber of the default runtime, and so outlives the runtime that started the
//    child. The copiers run user code, and belong to the starter's runtime.
//  - `unfinished_` counts the starter, the reaper and the copiers. The context is watched until it
//    is zero, and the copiers are fixed before that watch begins.
#pragma once

#include <sys/types.h>

#include <array>
#include <optional>
#include <source_location>
#include <vector>

#include <absl/status/statusor.h>

#include <goro/context.h>
#include <goro/detail/atomic.h>
#include <goro/detail/list.h>
#include <goro/detail/ref.h>
#include <goro/detail/spin_lock.h>
#include <goro/fiber.h>
#include <goro/os.h>

namespace goro::detail {

class Child final : public Shared {
 public:
  static absl::StatusOr<os::Process> start(const Context& ctx, const CommandView& command);
  static Ref<Child> of(const os::Process& process) noexcept { return process.child_; }

  absl::Status wait(std::source_location site);
  absl::Status signal(int number);
  // Kills the child and stops the copying.
  void abort();

  [[nodiscard]] pid_t pid() const noexcept { return pid_; }

 private:
  struct Copier {
    Fiber fiber;
    os::File pipe;
    bool feeds = false;
  };

  Child(Context ctx, bool leads_group) : ctx_(std::move(ctx)), leads_group_(leads_group) {}
  ~Child() override { let_group_go(); }

  absl::Status launch(const CommandView& command, std::array<os::File, 3>& ours);
  void reap();
  bool try_reap();
  void let_group_go() noexcept;
  void start_copier(const os::File& pipe, io::Writer to, io::Reader from, bool feeds);
  void finish_part();

  const Context ctx_;
  const bool leads_group_;
  pid_t pid_ = 0;
  std::vector<Copier> copiers_;
  StopFunc stop_watching_;
  Atomic<int> unfinished_{1};
  Atomic<bool> aborted_;

  SpinLock lock_;
  std::optional<absl::Status> outcome_;  // once it has ended
  bool holds_group_ = false;             // it has ended, and is not reaped yet
  bool announced_ = false;               // the reaper has closed its descriptor too
  absl::Status copy_failure_;
  WaitList waiters_;
};

// The names of what a failed wait carries.
inline constexpr char kExitCodePayload[] = "goro.os/exit_code";
inline constexpr char kErrorOutputPayload[] = "goro.os/error_output";

}  // namespace goro::detail
