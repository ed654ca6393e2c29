// The C library's functions for descriptors, memory and /proc, on the machine.
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <cstddef>
#include <span>
#include <utility>

#include "checked/system.h"
#include "machine/heap.h"
#include "machine/machine.h"

namespace {

namespace machine = goro::machine;

constexpr int kEpoll = 1000;
constexpr int kFirstEventFd = 1001;
// The machine's heap is small, and the stack pool asks again for less.
constexpr std::size_t kLargestMapping = std::size_t{128} << 10;

struct Descriptor {
  epoll_event event;
  bool is_ready;
};

struct Kernel {
  std::array<Descriptor, 8> descriptors;
  std::size_t ready_count;
  std::array<bool, 8> is_signalled;  // by eventfd
  int event_fds;
} kernel;

bool& is_signalled(int fd) {
  return kernel.is_signalled.at(static_cast<std::size_t>(fd - kFirstEventFd));
}

Descriptor& descriptor(int fd) { return kernel.descriptors.at(static_cast<std::size_t>(fd)); }

}  // namespace

void goro::scenarios::make_ready(int fd) {
  machine::step(__builtin_return_address(0));
  if (!std::exchange(descriptor(fd).is_ready, true)) ++kernel.ready_count;
  machine::synchronize(&descriptor(fd), std::memory_order_release);
  machine::wake(&kernel);
}

extern "C" {

int epoll_create1(int /*flags*/) noexcept { return kEpoll; }

int epoll_ctl(int /*epoll*/, int /*operation*/, int fd, epoll_event* event) noexcept {
  descriptor(fd).event = *event;
  machine::synchronize(&descriptor(fd), std::memory_order_release);
  return 0;
}

int epoll_wait(int epfd, epoll_event* events, int /*most*/, int timeout) {
  machine::step(__builtin_return_address(0));
  if (timeout != 0) machine::fail("the machine's epoll_wait() cannot wait");
  if (epfd != kEpoll) return -1;
  int count = 0;
  for (Descriptor& each : kernel.descriptors) {
    if (!std::exchange(each.is_ready, false)) continue;
    machine::synchronize(&each, std::memory_order_acquire);
    events[count++] = each.event;
  }
  kernel.ready_count = 0;
  return count;
}

int eventfd(unsigned /*count*/, int /*flags*/) noexcept {
  return kFirstEventFd + kernel.event_fds++;
}

int eventfd_write(int fd, eventfd_t /*value*/) {
  machine::step(__builtin_return_address(0));
  is_signalled(fd) = true;
  machine::wake(&kernel);
  return 0;
}

int eventfd_read(int fd, eventfd_t* /*value*/) {
  machine::step(__builtin_return_address(0));
  return std::exchange(is_signalled(fd), false) ? 0 : -1;
}

int ppoll(pollfd* fds, nfds_t nfds, const timespec* timeout, const sigset_t* /*mask*/) {
  machine::step(__builtin_return_address(0));
  const machine::Time deadline = machine::now() + std::chrono::seconds(timeout->tv_sec) +
                                 std::chrono::nanoseconds(timeout->tv_nsec);
  int ready = 0;
  do {
    for (pollfd& each : std::span(fds, nfds)) {
      const bool is_ready = each.fd == kEpoll ? kernel.ready_count != 0 : is_signalled(each.fd);
      each.revents = is_ready ? POLLIN : 0;
      ready += is_ready ? 1 : 0;
    }
  } while (ready == 0 && machine::sleep_until(deadline, &kernel));
  return ready;
}

int close(int /*fd*/) { return 0; }

void* mmap(void* /*address*/, std::size_t len, int /*protection*/, int /*flags*/, int /*fd*/,
           off_t /*offset*/) noexcept {
  return len <= kLargestMapping ? machine::allocate(len, 64) : MAP_FAILED;
}
int munmap(void* /*address*/, std::size_t /*size*/) noexcept { return 0; }
int madvise(void* /*address*/, std::size_t /*size*/, int /*advice*/) noexcept { return 0; }

// Of /proc/self/task.
int stat(const char* /*path*/, struct stat* buf) noexcept {
  machine::step(__builtin_return_address(0));
  buf->st_nlink = static_cast<nlink_t>(machine::live_threads() + 2);
  return 0;
}

int sched_yield() noexcept {
  machine::spin();
  return 0;
}

int pthread_atfork(void (* /*prepare*/)(), void (* /*parent*/)(), void (* /*child*/)()) noexcept {
  return 0;
}
int pthread_setspecific(pthread_key_t /*key*/, const void* /*value*/) noexcept { return 0; }
}
