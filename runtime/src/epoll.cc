#include "epoll.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include <goro/detail/poller.h>
#include <goro/detail/services.h>

#include "os_time.h"
#include "process.h"
#include "runtime.h"
#include "sanitizer_support.h"
#include "thread_state.h"

namespace goro::detail {
namespace {

constinit std::atomic<int> epoll_fd = -1;

// Returns -1, with errno set, if descriptors have run out. The next call tries again.
int get_epoll() noexcept {
  int fd = epoll_fd.load();
  if (fd >= 0) return fd;
  const int created = epoll_create1(EPOLL_CLOEXEC);
  if (created < 0 || epoll_fd.compare_exchange_strong(fd, created)) return created;
  close(created);
  return fd;
}

Runtime& runtime_for(PollInterest::Scope scope) noexcept {
  if (in_simulation()) fatal("descriptors and signals cannot be used inside simulate()");
  return scope == PollInterest::Scope::kWait ? current_runtime() : default_runtime();
}

}  // namespace

GORO_OPAQUE int poller_control(int operation, int fd, std::uint32_t events,
                               PollTarget* target) noexcept {
  refuse_if_forked();
  if (target != nullptr) tsan_release(target);
  const SchedulerCode unobserved;
  prepare_process();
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

void forget_epoll() noexcept {
  if (const int fd = epoll_fd.exchange(-1); fd >= 0) close(fd);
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

PollInterest::PollInterest(Scope scope) noexcept : runtime_(runtime_for(scope)) {
  const SchedulerCode unobserved;
  runtime_.change_poll_interest(1);
}

PollInterest::~PollInterest() {
  const SchedulerCode unobserved;
  runtime_.change_poll_interest(-1);
}

}  // namespace goro::detail
