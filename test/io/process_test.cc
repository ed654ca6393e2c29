// os::Command and os::Process.

#include <fcntl.h>
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <iterator>
#include <thread>
#include <vector>

#include <goro/goro.h>
#include <goro/os.h>

#include "io/helpers.h"

namespace goro::test {
namespace {

std::vector<std::string> shell(const std::string& script) { return {"sh", "-c", script}; }

// Standard output, or the message of the failure.
std::string output_of(const os::Command& command) {
  const auto text = os::output(background(), command);
  return text.ok() ? *text : std::string(text.status().message());
}

// A zombie exists too.
bool process_exists(int pid) { return kill(pid, 0) == 0; }

std::ptrdiff_t entries_in(const char* directory) {
  return std::distance(std::filesystem::directory_iterator(directory), {});
}

TEST(CommandTest, ArgumentsReachTheProgramAsTheyAre) {
  EXPECT_EQ(output_of({.args = {"printf", "[%s]", "a b", "", "$HOME;*", "é"}}),
            "[a b][][$HOME;*][é]");
}

TEST(CommandTest, EnvironmentAndDirectory) {
  EXPECT_EQ(output_of({.args = {"env"}, .env = {"A=1", "B=2", "A=3"}}), "B=2\nA=3\n");
  EXPECT_EQ(output_of({.args = {"env"}, .env = {""}}), "");
  const std::string path = std::getenv("PATH");
  EXPECT_EQ(output_of({.args = {"printenv", "PATH"}}), path + "\n");
  os::Command extended = {.args = {"printenv", "PATH", "A"}, .env = os::environment()};
  extended.env.emplace_back("A=1");
  EXPECT_EQ(output_of(extended), path + "\n1\n");

  const ScratchDirectory scratch;
  EXPECT_EQ(output_of({.args = {"pwd", "-P"}, .dir = scratch.path()}), scratch.path() + "\n");
  EXPECT_EQ(output_of({.args = {"printenv", "PWD"}, .dir = scratch.path()}), scratch.path() + "\n");
}

// An emulator's posix_spawn() cannot report that exec failed; the name keeps this from running
// there.
TEST(CommandDeathTest, AProgramThatCannotRunGivesGosMessage) {
  const ScratchDirectory scratch;
  const std::string path = scratch / "a";
  EXPECT_EQ(output_of({.args = {path}}), "fork/exec " + path + ": no such file or directory");
  EXPECT_OK(os::write_file(path, "echo no shell is tried\n"));
  EXPECT_EQ(output_of({.args = {path}}), "fork/exec " + path + ": permission denied");
  std::filesystem::permissions(path, std::filesystem::perms::owner_all);
  EXPECT_EQ(output_of({.args = {path}}), "fork/exec " + path + ": exec format error");
}

TEST(CommandTest, MistakesAreWordedAsInGo) {
  EXPECT_EQ(os::run(background(), {.args = {"goro-no-such"}}),
            absl::NotFoundError("exec: \"goro-no-such\": executable file not found in $PATH"));
  EXPECT_EQ(output_of({.args = {"true"}, .dir = "/no/such"}),
            "chdir /no/such: no such file or directory");
  EXPECT_EQ(output_of({}), "exec: no command");
  EXPECT_EQ(output_of({.args = {"echo", std::string("a\0b", 3)}}),
            "fork/exec echo: invalid argument");
  EXPECT_EQ(output_of({.args = {"true"}, .std_out = io::discard()}), "exec: Stdout already set");
  EXPECT_EQ(output_of({.args = {"cat"}, .std_in = os::piped}), "exec: os::piped needs os::start");
  EXPECT_EQ(output_of({.args = {"cat"}, .std_in = os::File()}), "exec: a standard stream is nil");
  EXPECT_EQ(os::Process().wait().message(), "exec: not started");
  const os::Process plain = must(os::start(background(), {.args = {"true"}}));
  EXPECT_EQ(panic_of([&] { static_cast<void>(plain.std_out()); }),
            "exec: Process::std_out() needs Command::std_out = os::piped");
  EXPECT_OK(plain.wait());
  simulate(seed(),
           [] { EXPECT_NE(output_of({.args = {"true"}}).find("simulate"), std::string::npos); });
}

TEST(CommandTest, AFailureCarriesItsStatusAndErrorOutput) {
  const absl::Status failed =
      os::output(background(), {.args = shell("seq 100000 >&2; exit 3")}).status();
  EXPECT_EQ(failed.message(), "exit status 3");
  EXPECT_EQ(os::exit_code(failed), 3);
  EXPECT_EQ(os::error_output(failed).size(), 32768U);
  EXPECT_TRUE(os::error_output(failed).ends_with("\n100000\n"));

  const absl::Status killed = os::run(background(), {.args = shell("kill $$")});
  EXPECT_EQ(killed.message(), "signal: terminated");
  EXPECT_EQ(os::exit_code(killed), -1);
}

TEST(CommandTest, InheritsNoDescriptorAndNoSignalState) {
  const int stray = fcntl(STDERR_FILENO, F_DUPFD, 100);
  const auto handler = std::signal(SIGPIPE, SIG_IGN);
  std::thread([] {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    // 3 is the directory that ls reads.
    EXPECT_EQ(output_of({.args = {"ls", "/proc/self/fd"}}), "0\n1\n2\n3\n");
    const std::string status = output_of({.args = {"cat", "/proc/self/status"}});
    const auto mask = [&](const std::string& name) {
      return std::stoull(status.substr(status.find(name) + name.size()), nullptr, 16);
    };
    EXPECT_EQ(mask("SigBlk:"), 0U);
    EXPECT_EQ(mask("SigIgn:") & 0x7ffffffcU, 0U);  // but for SIGHUP and SIGINT
  }).join();
  std::signal(SIGPIPE, handler);
  close(stray);
}

TEST(CommandTest, OutlivesTheThreadAndRuntimeThatStartedIt) {
  os::Process process;
  const auto start = [&] {
    process = must(os::start(background(), {.args = {"setpriv", "--pdeathsig", "KILL", "cat"},
                                            .std_in = os::piped,
                                            .std_out = os::piped}));
    EXPECT_OK(process.std_in().write("a"));
    EXPECT_EQ(one_read(process.std_out()), "a");
  };
  std::thread([&] { run(start); }).join();
  EXPECT_OK(process.std_in().write("b"));
  EXPECT_EQ(one_read(process.std_out()), "b");
  process.std_in().close();
  EXPECT_OK(process.wait());
}

TEST(CommandTest, WaitingHoldsNoThreadAndLeavesNothingBehind) {
  run({.workers = 1}, [] {
    constexpr int kChildren = 60;
    EXPECT_EQ(output_of({.args = {"true"}}), "");
    const auto threads = entries_in("/proc/self/task");
    const auto descriptors = entries_in("/proc/self/fd");
    {
      const os::Pipe input = must(os::pipe());
      ErrGroup group;
      std::atomic<int> started = 0;
      for (int index = 0; index < kChildren; ++index) {
        group.go([&] {
          const auto process =
              must(os::start(background(), {.args = {"cat"}, .std_in = input.reader}));
          ++started;
          return process.wait();
        });
      }
      // Spare threads that a busy machine brought about retire.
      await([&] { return started == kChildren && entries_in("/proc/self/task") < threads + 20; });
      input.writer.close();
      EXPECT_OK(group.wait());
    }
    EXPECT_LT(entries_in("/proc/self/fd"), descriptors + 10);
  });
}

TEST(DeadlockTest, IsStillReportedAfterACommandHasRun) {
  EXPECT_THROW(run([] {
                 EXPECT_OK(os::run(background(), {.args = {"sleep", "0.02"}}));
                 make_chan<int>().recv();
               }),
               Deadlock);
}

using ChildTest = NetTest;
GORO_TEST_EVERYWHERE(ChildTest);

TEST_P(ChildTest, StreamsAreCopiedWithoutDeadlock) {
  run([] {
    std::mt19937_64 random(seed());
    const std::string data = random_bytes(random, 400'000);
    const io::Buffer errors;
    EXPECT_TRUE(output_of({.args = {"tee", "/dev/stderr"},
                           .std_in = io::Buffer(data),
                           .std_err = errors}) == data);
    EXPECT_TRUE(errors.str() == data);

    const io::Buffer both;
    const io::Writer shared = both;
    EXPECT_OK(os::run(background(), {.args = shell("echo 1; echo 2 >&2; echo 3; echo 4 >&2"),
                                     .std_out = shared,
                                     .std_err = shared}));
    EXPECT_EQ(both.str(), "1\n2\n3\n4\n");
  });
}

TEST_P(ChildTest, UnreadInputIsNoFailureButABrokenStreamIs) {
  run([] {
    EXPECT_EQ(output_of({.args = {"true"}, .std_in = io::Buffer(std::string(kFlood, 'x'))}), "");
    const io::Pipe silent = io::pipe();
    EXPECT_EQ(output_of({.args = {"true"}, .std_in = silent.reader}), "");
    EXPECT_EQ(output_of({.args = {"cat"},
                         .std_in = Trickle{.text = "x", .end = absl::DataLossError("bad disk")}}),
              "bad disk");
    silent.reader.close(absl::AbortedError("enough"));
    EXPECT_EQ(os::run(background(), {.args = {"echo"}, .std_out = silent.writer}).message(),
              "enough");
  });
}

TEST_P(ChildTest, APipelineAndOutputThatIsReadAfterWaiting) {
  run([] {
    const auto first =
        must(os::start(background(), {.args = {"seq", "30000"}, .std_out = os::piped}));
    const auto second = must(os::start(
        background(), {.args = {"wc", "-l"}, .std_in = first.std_out(), .std_out = os::piped}));
    EXPECT_OK(first.wait());
    EXPECT_OK(second.wait());
    EXPECT_EQ(must(io::read_all(second.std_out())), "30000\n");
  });
}

TEST_P(ChildTest, EveryWaiterLearnsOfASignal) {
  run([] {
    const auto process = must(os::start(background(), {.args = {"sleep", "100"}}));
    const auto wait = [&] { EXPECT_EQ(process.wait().message(), "signal: terminated"); };
    const Actor other = spawn_blocked(wait);
    EXPECT_OK(process.signal(SIGTERM));
    wait();
    wait();
    EXPECT_EQ(process.kill().message(), "os: process already finished");
  });
}

TEST_P(ChildTest, IsKilledAndReapedWhenItsContextEnds) {
  run([] {
    const CancelableContext scope = with_cancel(background());
    const int dropped = must(os::start(scope.ctx, {.args = {"sleep", "100"}})).pid();
    const auto kept = must(os::start(scope.ctx, {.args = {"sleep", "100"}}));
    EXPECT_TRUE(process_exists(dropped));
    scope.cancel();
    await([&] { return !process_exists(dropped) && !process_exists(kept.pid()); });
    EXPECT_EQ(kept.wait(), absl::CancelledError("signal: killed"));
    EXPECT_TRUE(absl::IsCancelled(os::start(scope.ctx, {.args = {"true"}}).status()));
  });
}

TEST_P(ChildTest, AGrandchildThatHoldsThePipesDoesNotOutlastTheContext) {
  run([] {
    for (const char* script : {"cat <&3 & echo; wait", "cat <&3 & echo", "yes & wait"}) {
      const Note note(script);
      const os::Pipe keeps_alive = must(os::pipe());
      const CancelableContext scope = with_cancel(background());
      struct Canceller {
        absl::Status write(std::string_view /*data*/) const { return cancel(), absl::OkStatus(); }
        CancelFunc cancel;
      };
      const absl::Status status =
          os::run(scope.ctx, {.args = shell(std::string("exec 3<&0; ") + script),
                              .std_in = keeps_alive.reader,
                              .std_out = Canceller{scope.cancel}});
      EXPECT_TRUE(absl::IsCancelled(status)) << status;
    }
  });
}

TEST_P(ChildTest, ASignalReachesAWholeGroup) {
  run([] {
    const auto process = must(os::start(
        background(),
        {.args = shell("sleep 1000 & echo; wait"), .std_out = os::piped, .process_group = true}));
    EXPECT_EQ(one_read(process.std_out()), "\n");
    EXPECT_OK(process.kill());
    EXPECT_EQ(one_read(process.std_out()), "");
    EXPECT_EQ(process.wait().message(), "signal: killed");
  });
}

TEST_P(ChildTest, AGroupIsReachedAfterItsLeaderHasEnded) {
  run([] {
    const auto is_zombie = [](int pid) {
      const auto about = os::read_file("/proc/" + std::to_string(pid) + "/stat");
      return about.ok() && about->find(") Z ") != std::string::npos;
    };
    os::Command command = {
        .args = shell("sleep 100 &"), .std_out = os::piped, .process_group = true};
    const auto process = must(os::start(background(), command));
    await([&] { return is_zombie(process.pid()); });
    EXPECT_OK(process.kill());
    EXPECT_EQ(one_read(process.std_out()), "");
    EXPECT_OK(process.wait());
    EXPECT_FALSE(process_exists(process.pid()));
    EXPECT_EQ(process.kill().message(), "os: process already finished");

    const CancelableContext scope = with_cancel(background());
    const os::Pipe held = must(os::pipe());
    command.std_out = io::discard();
    command.std_err = held.writer;
    const auto copied = must(os::start(scope.ctx, command));
    held.writer.close();
    await([&] { return is_zombie(copied.pid()); });
    scope.cancel();
    EXPECT_EQ(one_read(held.reader), "");
    EXPECT_TRUE(absl::IsCancelled(copied.wait()));

    const int dropped =
        must(os::start(background(), {.args = {"true"}, .process_group = true})).pid();
    await([&] { return !process_exists(dropped); });
  });
}

TEST_P(ChildTest, ADeadlineKillsIt) {
  run([] {
    const CancelableContext soon = with_timeout(background(), 20ms);
    EXPECT_TRUE(
        absl::IsDeadlineExceeded(os::output(soon.ctx, {.args = {"sleep", "1000"}}).status()));
  });
}

using InterruptedChildTest = NetTest;
GORO_TEST_ON_FIBERS(InterruptedChildTest);

TEST_P(InterruptedChildTest, WaitLeavesItRunningAndRunKillsIt) {
  run([] {
    const auto process = must(os::start(background(), {.args = {"cat"}, .std_in = os::piped}));
    expect_interruptible([&] { process.wait().IgnoreError(); });
    process.std_in().close();
    EXPECT_OK(process.wait());

    const io::Pipe pipe = io::pipe();
    const os::Command command = {.args = shell("echo $$; exec sleep 100"), .std_out = pipe.writer};
    const Fiber runner =
        go([&] { EXPECT_THROW(os::run(background(), command).IgnoreError(), Interrupted); });
    const int pid = std::stoi(one_read(pipe.reader));
    runner.interrupt();
    runner.join();
    EXPECT_FALSE(process_exists(pid));
  });
}

}  // namespace
}  // namespace goro::test
