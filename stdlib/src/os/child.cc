#include "child.h"

#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstring>
#include <string>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/cord.h>
#include <absl/strings/str_cat.h>

#include <goro/detail/services.h>
#include <goro/errors.h>

#include "../net/descriptor.h"
#include "../sleeper.h"
#include "../status_copy.h"
#include "failure.h"
#include "lasting_threads.h"
#include "spawn.h"

namespace goro::detail {
namespace {

absl::Status describe_end(const siginfo_t& end) {
  if (end.si_code == CLD_EXITED) {
    if (end.si_status == 0) return absl::OkStatus();
    absl::Status status = absl::UnknownError(absl::StrCat("exit status ", end.si_status));
    status.SetPayload(kExitCodePayload, absl::Cord(absl::AlphaNum(end.si_status).Piece()));
    return status;
  }
  std::string words = strsignal(end.si_status);
  words[0] = absl::ascii_tolower(static_cast<unsigned char>(words[0]));
  return absl::UnknownError(
      absl::StrCat("signal: ", words, end.si_code == CLD_DUMPED ? " (core dumped)" : ""));
}

// A descriptor that becomes readable when the process ends, or -1.
int open_process([[maybe_unused]] pid_t pid) {
#ifdef SYS_pidfd_open
  if (detail::under_valgrind()) return -1;
  return static_cast<int>(syscall(SYS_pidfd_open, pid, 0));
#else
  return -1;
#endif
}

// Sets what the child is given for one stream, and this side of it if that is a pipe.
template <class Stream>
absl::Status connect_stream(const Redirect<Stream>& wish, os::File& theirs, os::File& ours) {
  using Kind = typename Redirect<Stream>::Kind;
  if (wish.kind == Kind::kNull) return absl::OkStatus();
  if (wish.kind != Kind::kPipe && !wish.file && !wish.stream) {
    return absl::InvalidArgumentError("exec: a standard stream is nil");
  }
  theirs = wish.file;
  if (theirs) return absl::OkStatus();
  const auto pipe = os::pipe();
  if (!pipe.ok()) return pipe.status();
  constexpr bool kIsInput = std::is_same_v<Stream, io::Reader>;
  theirs = kIsInput ? pipe->reader : pipe->writer;
  ours = kIsInput ? pipe->writer : pipe->reader;
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<os::Process> Child::start(const Context& ctx, const CommandView& command) {
  if (in_simulation()) {
    return absl::FailedPreconditionError("exec: no process can be started inside goro::simulate");
  }
  os::Process process;
  const auto child = Ref<Child>::adopt(new Child(ctx, command.process_group));
  absl::Status status;
  // The kernel takes the thread that forks for the child's parent, and sends the child its
  // parent-death signal when that thread ends. Workers come and go, so they cannot be that thread.
  const int error =
      call_on_lasting_thread([&] { status = child->launch(command, process.pipes_); });
  if (error != 0) return path_error("fork/exec", "", error);
  if (!status.ok()) return status;

  auto& [input, output, errors] = process.pipes_;
  if (const io::Reader& from = command.std_in.stream) {
    const os::File pipe = std::exchange(input, {});
    child->start_copier(pipe, pipe, from, /*feeds=*/true);
  }
  for (const auto& [ours, to] :
       {std::pair(&output, command.std_out.stream), std::pair(&errors, command.std_err.stream)}) {
    if (!to || !*ours) continue;
    const os::File pipe = std::exchange(*ours, {});
    child->start_copier(pipe, to, pipe, /*feeds=*/false);
  }
  child->stop_watching_ = on_cancel(ctx, make_job([child] { child->abort(); }));
  child->finish_part();
  process.child_ = child;
  return process;
}

// The pipes are made only now, so that a crowd waiting to start children holds no descriptors.
absl::Status Child::launch(const CommandView& command, std::array<os::File, 3>& ours) {
  if (absl::Status ended = ctx_.err(); !ended.ok()) return ended;
  std::array<os::File, 3> theirs;
  absl::Status status = connect_stream(command.std_in, theirs[0], ours[0]);
  status.Update(connect_stream(command.std_out, theirs[1], ours[1]));
  if (command.std_err.stream && command.std_err.stream == command.std_out.stream) {
    theirs[2] = theirs[1];
  } else {
    status.Update(connect_stream(command.std_err, theirs[2], ours[2]));
  }
  if (!status.ok()) return status;

  const auto pid = spawn_child(command, theirs);
  if (!pid.ok()) return pid.status();
  pid_ = *pid;
  unfinished_.fetch_add(1);
  // From a plain thread, this is the default runtime.
  go(FiberOptions{.name = absl::StrCat("reaper of ", command.args[0])},
     [self = Ref<Child>::share(*this)] { self->reap(); });
  return absl::OkStatus();
}

void Child::reap() {
  using namespace std::chrono_literals;
  if (const int fd = open_process(pid_); fd >= 0) {
    Descriptor process(fd);
    if (process.start_polling() == 0) {
      Descriptor::Turn(process, Transfer::kRead, {"child process", this}).perform([this](int) {
        return try_reap() ? 0 : EAGAIN;
      });
    }
  }
  // Before Linux 5.3, or when descriptors have run out.
  for (Clock::duration pause = 100us; !try_reap();) {
    sleep_for(pause);
    pause = std::min<Clock::duration>(2 * pause, 50ms);
  }
  {
    Wakeups wakeups;
    const SpinGuard guard(lock_);
    announced_ = true;
    wakeups.take_all(waiters_);
  }
  finish_part();
}

bool Child::try_reap() {
  const SpinGuard guard(lock_);
  if (outcome_) return true;
  siginfo_t end = {};
  const int options = WEXITED | WNOHANG | (leads_group_ ? WNOWAIT : 0);
  if (const int error = error_of(waitid(P_PID, static_cast<id_t>(pid_), &end, options))) {
    outcome_ = path_error("waitid", "", error);  // the program reaps, or ignores SIGCHLD
  } else if (end.si_pid != 0) {
    outcome_ = describe_end(end);
    holds_group_ = leads_group_;
  }
  return outcome_.has_value();
}

void Child::let_group_go() noexcept {
  const SpinGuard guard(lock_);
  if (std::exchange(holds_group_, false)) waitpid(pid_, nullptr, WNOHANG);
}

void Child::start_copier(const os::File& pipe, io::Writer to, io::Reader from, bool feeds) {
  unfinished_.fetch_add(1);
  Fiber fiber = go(FiberOptions{.name = feeds ? "input of a child" : "output of a child"},
                   [self = Ref<Child>::share(*this), pipe, to, from, feeds] {
                     absl::Status status;
                     try {
                       status = io::copy(to, from).status();
                       // A child need not read all of its input.
                       if (feeds && os::error_number(status) == EPIPE) status = absl::OkStatus();
                     } catch (const Interrupted&) {
                       status = absl::CancelledError("exec: copying was interrupted");
                     }
                     pipe.close();
                     {
                       const SpinGuard guard(self->lock_);
                       const bool called_off = feeds && self->outcome_ && absl::IsCancelled(status);
                       if (!called_off) self->copy_failure_.Update(unshared_copy(status));
                     }
                     self->finish_part();
                   });
  copiers_.push_back({std::move(fiber), pipe, feeds});
}

void Child::finish_part() {
  if (unfinished_.fetch_sub(1) == 1) std::exchange(stop_watching_, {})();
}

absl::Status Child::wait(std::source_location site) {
  if (SpinGuard guard(lock_); !announced_) {
    if (Sleeper::sleep_in(waiters_, std::move(guard), {"Process::wait", this, site},
                          Interruptible::kYes) == Wake::kInterrupted) {
      throw Interrupted();
    }
  }
  for (const Copier& copier : copiers_) {
    // Its source may have nothing more to say for a long time.
    if (copier.feeds) copier.fiber.interrupt();
    copier.fiber.join(site);
  }
  let_group_go();

  const absl::Status cancelled = aborted_.load() ? ctx_.err() : absl::OkStatus();
  const SpinGuard guard(lock_);
  if (outcome_->ok()) {
    // Killing a group ends its output as if that were whole.
    const bool may_be_cut = leads_group_ || !copy_failure_.ok();
    return may_be_cut && !cancelled.ok() ? cancelled : unshared_copy(copy_failure_);
  }
  const bool exited = outcome_->GetPayload(kExitCodePayload).has_value();
  if (!exited && !cancelled.ok()) return {cancelled.code(), outcome_->message()};
  return unshared_copy(*outcome_);
}

absl::Status Child::signal(int number) {
  const SpinGuard guard(lock_);
  if (outcome_ && !holds_group_) {
    return absl::FailedPreconditionError("os: process already finished");
  }
  // The child may have left its group.
  if (leads_group_ && ::kill(-pid_, number) == 0 && getpgid(pid_) == pid_) return absl::OkStatus();
  return path_error("kill", "", error_of(::kill(pid_, number)));
}

void Child::abort() {
  aborted_.store(true);
  signal(SIGKILL).IgnoreError();
  // A grandchild may hold the pipes for ever. The interrupt ends a copier once it has passed on
  // what is there, and the deadline one that always finds more.
  for (const Copier& copier : copiers_) {
    copier.pipe.set_deadline(Clock::now() + std::chrono::milliseconds(100));
    copier.fiber.interrupt();
  }
}

}  // namespace goro::detail
