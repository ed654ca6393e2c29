#include "scheduler/intake.h"

#include "os/epoll.h"

namespace goro::detail {
namespace {

constexpr std::size_t kMostFromGlobalQueue = 128;
constexpr auto kBusyPollInterval = std::chrono::microseconds(500);

}  // namespace

bool Intake::find_fibers(Worker& me, Clock::time_point now) noexcept {
  runtime_.fire_alarms(now);
  if (!me.has_work()) take_global(me);
  if (!me.has_work() && polls()) poll(now);
  return me.has_work();
}

bool Intake::take_global(Worker& me) noexcept {
  return me.queue().take_from(runtime_.global_queue(), runtime_.parallelism(),
                              kMostFromGlobalQueue) != 0;
}

void Intake::hand_over_queue(Worker& worker) noexcept {
  if (!worker.has_work()) return;
  worker.queue().end_chain();
  runtime_.global_queue().take_from(worker.queue(), 1, SIZE_MAX);
}

void Intake::poll_if_due(Clock::time_point now) noexcept {
  if (polls() && now - last_poll_.load(kRelaxed) >= kBusyPollInterval) poll(now);
}

void Intake::poll(Clock::time_point now) noexcept {
  last_poll_.store(now, kRelaxed);
  deliver_poll_events();
}

}  // namespace goro::detail
