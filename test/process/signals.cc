// Signals that are blocked, and signals after a fork.
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <cstdlib>
#include <cstring>

#include <goro/goro.h>

#include "scenario.h"

namespace goro::test {
namespace {

bool is_blocked(int signal) {
  sigset_t blocked;
  pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
  return sigismember(&blocked, signal) == 1;
}

void notify_while_blocked(Arguments /*arguments*/) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
  kill(getpid(), SIGUSR2);
  run_main([] {
    const auto signals = make_chan<int>(1);
    notify(signals, SIGUSR1, SIGUSR2);
    std::cout << "pending " << (signals.recv() == SIGUSR2) << '\n';
    kill(getpid(), SIGUSR1);
    std::cout << "arrived " << (signals.recv() == SIGUSR1) << '\n';
    std::cout << "still blocked " << is_blocked(SIGUSR1) << '\n';
    stop_notify(signals);
    kill(getpid(), SIGUSR1);
    sigset_t own;
    sigemptyset(&own);
    sigaddset(&own, SIGUSR1);
    std::cout << "left to sigwait " << (sigwaitinfo(&own, nullptr) == SIGUSR1) << '\n';
  });
}

void deadlock_after_listening(Arguments /*arguments*/) {
  run_main([] {
    notify_context(background(), SIGUSR1).stop();
    select();
  });
}

template <class F>
void in_child(const char* title, F body) {
  const pid_t child = fork();
  if (child == 0) _exit(body());
  int status = 0;
  blocking([&] { waitpid(child, &status, 0); });
  std::cout << title << ": ";
  if (WIFSIGNALED(status)) {
    std::cout << strsignal(WTERMSIG(status)) << std::endl;
  } else {
    std::cout << WEXITSTATUS(status) << std::endl;
  }
}

int raise_and_survive(int signal) { return raise(signal); }

void fork_inside_a_runtime(Arguments /*arguments*/) {
  static_cast<void>(std::signal(SIGQUIT, SIG_DFL));
  static_cast<void>(std::signal(SIGHUP, SIG_IGN));
  run_main([] {
    const auto signals = make_chan<int>(4);
    notify(signals, SIGTERM, SIGHUP, SIGUSR1);
    in_child("term", [] { return raise_and_survive(SIGTERM); });
    in_child("quit", [] { return raise_and_survive(SIGQUIT); });
    in_child("ignored", [] { return execlp("sh", "sh", "-c", "kill -HUP $$; exit 5", nullptr); });
    kill(getpid(), SIGUSR1);
    std::cout << "parent: " << strsignal(*signals.recv()) << ", and " << signals.len() << '\n';
  });
}

void fork_outside_a_runtime(Arguments /*arguments*/) {
  const auto signals = make_chan<int>(1);
  const auto receive = [&](int signal) {
    kill(getpid(), signal);
    return signals.recv() == signal ? 5 : 1;
  };
  run([&] { notify(signals, SIGUSR1), receive(SIGUSR1), stop_notify(signals); });
  in_child("afresh",
           [&] { return run([&] { return notify(signals, SIGUSR2), receive(SIGUSR2); }); });

  notify(signals, SIGTERM);
  const SignalContext interrupted = notify_context(background(), SIGINT);
  in_child("channel", [&] { return run([&] { return receive(SIGTERM); }); });
  in_child("context", [&] {
    return run([&] { return kill(getpid(), SIGINT), interrupted.ctx.done().recv(), 5; });
  });
  in_child("without goro", [] { return raise_and_survive(SIGTERM); });
  std::cout << "parent: " << receive(SIGTERM) << ", " << interrupted.ctx.err() << '\n';
}

}  // namespace

Scenarios signal_scenarios() {
  return {{"notify_while_blocked", notify_while_blocked},
          {"deadlock_after_listening", deadlock_after_listening},
          {"fork_inside_a_runtime", fork_inside_a_runtime},
          {"fork_outside_a_runtime", fork_outside_a_runtime}};
}

}  // namespace goro::test
