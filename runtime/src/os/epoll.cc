#include "os/epoll.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include <goro/detail/atomic.h>
#include <goro/detail/poller.h>

#include "os/fatal.h"
#include "os/sanitizer_support.h"
#include "os/thread_locals.h"
#include "os/time.h"

namespace goro::detail {
namespace {

constinit std::atomic<int> epoll_fd = -1;

// For the child of a fork, which must not take its parent's events.
void forget_epoll() noexcept {
  if (const int fd = epoll_fd.exchange(-1); fd >= 0) close(fd);
}

// Returns -1, with errno set, if descriptors have run out. The next call tries again.
int get_epoll() noexcept {
  int fd = epoll_fd.load();
  if (fd >= 0) return fd;
  static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, [] {
    keep_library_loaded();
    pthread_atfork(nullptr, nullptr, forget_epoll);
  });
  const int created = epoll_create1(EPOLL_CLOEXEC);
  if (created < 0 || epoll_fd.compare_exchange_strong(fd, created)) return created;
  close(created);
  return fd;
}

}  // namespace

GORO_OPAQUE int poller_control(int operation, int fd, std::uint32_t events,
                               PollTarget* target) noexcept {
  refuse_if_forked();
  if (target != nullptr) tsan_release(target);
  const SchedulerCode unobserved;
  const int epoll = get_epoll();
  epoll_event event = {.events = events, .data = {.ptr = target}};
  return epoll >= 0 && epoll_ctl(epoll, operation, fd, &event) == 0 ? 0 : errno;
}

void deliver_poll_events() noexcept {
  std::array<epoll_event, 128> events;
  const int count = epoll_wait(epoll_fd.load(kRelaxed), events.data(), events.size(), 0);
  const ObservedCode observed;
  for (int index = 0; index < count; ++index) {
    const epoll_event& event = events[static_cast<std::size_t>(index)];
    auto* target = static_cast<PollTarget*>(event.data.ptr);
    tsan_acquire(target);
    target->on_ready(event.events);
  }
}

PollSleeper::~PollSleeper() {
  if (const int fd = event_fd_.load(); fd >= 0) close(fd);
}

void PollSleeper::prepare() noexcept {
  if (event_fd_.load() < 0) event_fd_.store(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
}

void PollSleeper::wait_until(Clock::time_point deadline) noexcept {
  std::array<pollfd, 2> fds = {{{event_fd_.load(), POLLIN, 0}, {get_epoll(), POLLIN, 0}}};
  Clock::duration length = std::max(deadline - real_now(), Clock::duration::zero());
  // Without a descriptor to be woken by, look again soon.
  if (fds[0].fd < 0 || fds[1].fd < 0) {
    length = std::min<Clock::duration>(length, std::chrono::milliseconds(1));
  }
  // ppoll, since epoll_wait counts in whole milliseconds.
  const timespec timeout = to_timespec(length);
  if (ppoll(fds.data(), fds.size(), &timeout, nullptr) > 0 && fds[0].revents != 0) {
    eventfd_t count = 0;
    eventfd_read(fds[0].fd, &count);
  }
}

void PollSleeper::wake() noexcept {
  if (const int fd = event_fd_.load(); fd >= 0) eventfd_write(fd, 1);
}

}  // namespace goro::detail
