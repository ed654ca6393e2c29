// The methods of os::Process, and the calls that run a Command to its end.

#include <signal.h>

#include <exception>
#include <string>

#include <absl/strings/cord.h>
#include <absl/strings/numbers.h>

#include <goro/defer.h>
#include <goro/detail/services.h>
#include <goro/os.h>

#include "child.h"

namespace goro::detail {
namespace {

// A writer that appends to a string, of which it keeps the last `most` bytes.
struct Collector {
  absl::Status write(std::string_view data) const {
    text += data;
    if (text.size() > most) text.erase(0, text.size() - most);
    return absl::OkStatus();
  }

  std::string& text;
  std::size_t most = std::string::npos;
};

}  // namespace

absl::StatusOr<os::Process> start_command(const Context& ctx, const CommandView& command) {
  return Child::start(ctx, command);
}

absl::Status run_command(const Context& ctx, const CommandView& command,
                         std::source_location site) {
  if (command.std_in.kind == Redirect<io::Reader>::Kind::kPipe ||
      command.std_out.kind == Redirect<io::Writer>::Kind::kPipe ||
      command.std_err.kind == Redirect<io::Writer>::Kind::kPipe) {
    return absl::InvalidArgumentError("exec: os::piped needs os::start");
  }
  const auto process = Child::start(ctx, command);
  if (!process.ok()) return process.status();
  const Ref<Child> child = Child::of(*process);

  // The copiers may use the caller's objects, so they must end first. While the stack unwinds, this
  // second wait cannot be interrupted.
  bool returned = false;
  const auto on_interrupt = defer([&] {
    if (returned) return;
    child->abort();
    child->wait(site).IgnoreError();
  });
  absl::Status status = child->wait(site);
  returned = true;
  return status;
}

absl::StatusOr<std::string> command_output(const Context& ctx, CommandView command,
                                           std::source_location site) {
  constexpr std::size_t kMostErrorOutput = std::size_t{32} * 1024;
  constexpr auto kNotGiven = Redirect<io::Writer>::Kind::kNull;
  if (command.std_out.kind != kNotGiven) {
    return absl::InvalidArgumentError("exec: Stdout already set");
  }
  std::string output;
  std::string errors;
  command.std_out = Collector{output};
  if (command.std_err.kind == kNotGiven) command.std_err = Collector{errors, kMostErrorOutput};

  absl::Status status = run_command(ctx, command, site);
  if (status.ok()) return output;
  if (!errors.empty())
    status.SetPayload(kErrorOutputPayload, absl::Cord(absl::string_view(errors)));
  return status;
}

}  // namespace goro::detail

namespace goro::os {
namespace {

absl::Status not_started() { return absl::FailedPreconditionError("exec: not started"); }

File pipe_or_panic(const File& pipe, const char* complaint) {
  if (!pipe) detail::panic(complaint);
  return pipe;
}

}  // namespace

absl::Status Process::wait(std::source_location site) const {
  const auto child = child_;
  return child ? child->wait(site) : not_started();
}

absl::Status Process::signal(int number) const {
  const auto child = child_;
  return child ? child->signal(number) : not_started();
}

absl::Status Process::kill() const { return signal(SIGKILL); }

File Process::std_in() const {
  return pipe_or_panic(pipes_[0], "exec: Process::std_in() needs Command::std_in = os::piped");
}

File Process::std_out() const {
  return pipe_or_panic(pipes_[1], "exec: Process::std_out() needs Command::std_out = os::piped");
}

File Process::std_err() const {
  return pipe_or_panic(pipes_[2], "exec: Process::std_err() needs Command::std_err = os::piped");
}

int Process::pid() const noexcept { return child_ ? child_->pid() : 0; }

int exit_code(const absl::Status& status) {
  if (status.ok()) return 0;
  const auto payload = status.GetPayload(detail::kExitCodePayload);
  int code = 0;
  return payload && absl::SimpleAtoi(std::string(*payload), &code) ? code : -1;
}

std::string error_output(const absl::Status& status) {
  const auto payload = status.GetPayload(detail::kErrorOutputPayload);
  return payload ? std::string(*payload) : "";
}

}  // namespace goro::os
