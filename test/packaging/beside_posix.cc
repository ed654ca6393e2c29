// Compiled, never run: under `using namespace goro`, goro's names and POSIX's both stay usable.

#include <arpa/inet.h>
#include <dirent.h>
#include <fcntl.h>
#include <math.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <syslog.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <goro/goro.h>
#include <goro/net.h>

using namespace goro;
using namespace std::chrono_literals;

int use_posix(int fd, fd_set* readable, timeval timeout) {
  char byte = 0;
  listen(fd, 1);
  send(fd, &byte, 1, 0);
  recv(fd, &byte, 1, 0);
  sleep(1);
  close(fd);
  return select(fd + 1, readable, nullptr, nullptr, &timeout);
}

void use_functions(Chan<int> chan) {
  auto guard = defer([] { yield(); });
  go(FiberOptions{}, [] { sleep_for(1s); }).join();
  run([] { sleep_until(Clock::now()); });
  blocking([] { return stats(); });
  simulate(1, [] { dump_fibers(); });
  explore(1, [] { make_chan<Unit>(unbounded).close(); });
  select(on_recv(chan), on_send(chan, 1), on_timeout(1s), on_recv(after(1s)));
  select(on_recv(chan), on_recv(chan), on_recv(chan), on_recv(chan), on_default());
  auto [ctx, cancel] = with_timeout(background(), 1s);
  after_func(ctx, [] {});
  notify(chan, SIGINT);
  net::listen("tcp", ":0").IgnoreError();
  run_main(Options{}, [] { select(); });
}

void use_types(Cond&, Context&, Deadlock&, ErrGroup&, Fiber&, FiberLocal<int>&, Interrupted&,
               Mutex&, Once&, Panic&, RecvChan<int>&, RWMutex&, Selector&, Semaphore&,
               SendChan<int>&, Ticker&, Timer&, TryResult, WaitGroup&);
