#include <utility>
#include <vector>

#include <goro/detail/nesting.h>
#include <goro/detail/waiter.h>

namespace goro::detail {

// One call of call_shallowly(). They belong to the fiber, not the thread, since a step may park.
struct Nesting {
  static constexpr int kDeepest = 12;

  int depth = 0;
  std::vector<std::pair<Step, void*>> postponed;
};

void call_shallowly(Step step, void* argument) noexcept {
  Nesting*& innermost = current_waiter().notes().nesting;
  Nesting* const outer = innermost;
  const int depth = outer != nullptr ? outer->depth : 0;
  if (depth == Nesting::kDeepest) return outer->postponed.push_back({step, argument});
  Nesting here = {depth + 1, {}};
  innermost = &here;
  step(argument);
  while (!here.postponed.empty()) {
    for (const auto& [next, its_argument] : std::exchange(here.postponed, {})) next(its_argument);
  }
  innermost = outer;
}

}  // namespace goro::detail
