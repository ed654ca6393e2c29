#include "scheduler/turns.h"

#include <algorithm>
#include <utility>

namespace goro::detail {
namespace {

constexpr int kSwitchesPerShortTurn = kMinimalLimits ? 1 : 16;
constexpr Clock::duration kLargestDebt = std::chrono::milliseconds(2);
constexpr auto kOldestSpawnInterval = std::chrono::milliseconds(1);

}  // namespace

int Turns::end_turn(RunQueue& queue, Clock::time_point now, Clock::duration length,
                    bool ended_by_yield) noexcept {
  const RunQueue::Service service = queue.take_service();
  // A recalled fiber's turn counts as theirs. Or they would all stay in the woken fibers' line.
  const bool served_recalled = ended_by_yield && recalled_ > 0;
  recalled_ = served_recalled ? recalled_ - 1 : 0;
  if (!service.has_spawned) {
    owed_to_new_ = {};
  } else if (favours_new_) {
    owed_to_new_ = std::max(owed_to_new_ - length, -kLargestDebt);
  } else if (!service.took_spawned) {
    owed_to_new_ = std::min(owed_to_new_ + length, kLargestDebt);
  }

  const bool favoured_new = std::exchange(favours_new_, owed_to_new_.count() > 0);
  if (favours_new_) {
    if (!service.took_spawned) queue.set_woken_aside();
    return kSwitchesPerShortTurn;
  }
  if (service.has_aside && (favoured_new || !(service.took_aside || served_recalled))) {
    recalled_ = queue.recall(favoured_new ? RunQueue::Position::kFront : RunQueue::Position::kBack);
  }
  if (service.has_spawned && now - oldest_promoted_at_ >= kOldestSpawnInterval) {
    oldest_promoted_at_ = now;
    queue.promote_oldest_spawned();
  }
  return kSwitchesPerTurn;
}

}  // namespace goro::detail
