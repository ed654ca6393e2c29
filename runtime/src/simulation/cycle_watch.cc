#include "simulation/cycle_watch.h"

#include <algorithm>

#include "debug/cycles.h"
#include "debug/survey.h"

namespace goro::detail {

bool CycleWatch::look(Runtime& runtime, std::int64_t step) {
  next_look_ = step + kStepsBetweenLooks + 20 * static_cast<std::int64_t>(runtime.fiber_count());
  const std::map<Wait, std::int64_t> earlier = std::exchange(first_seen_, {});
  const Survey survey(&runtime);
  for (const Cycle& cycle : find_cycles(survey)) {
    std::int64_t closed_at = 0;
    for (const Sighting* seen : cycle.fibers) {
      const Wait wait = {seen->fiber->id, seen->serial};
      const auto known = earlier.find(wait);
      const std::int64_t since = known != earlier.end() ? known->second : step;
      first_seen_[wait] = since;
      closed_at = std::max(closed_at, since);
    }
    if (cycle.is_final || step - closed_at > patience_) return true;
  }
  return false;
}

}  // namespace goro::detail
