// A runtime's stacks, carved from large mappings called slabs.
//
// Invariants:
//  - A free stack is "warm" while its pages may be resident. Warm stacks are reused first, and
//    trim() returns the pages of those that stayed unused.
//  - A slab is in the warm list if it has a warm stack, else in the cold list if it has a free one.
//  - A fiber is its stack's occupant from its start to its end, and is alive while the stack's lock
//    shows it there. That is how all started fibers are found, at no cost to a list.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <mutex>
#include <span>
#include <vector>

#include <boost/intrusive/list.hpp>

#include <goro/clock.h>
#include <goro/defer.h>
#include <goro/detail/spin_lock.h>

#include "memory/stack_guard.h"
#include "memory/stack_map.h"

namespace goro::detail {

class FiberState;
struct Slab;

struct Stack {
  [[nodiscard]] std::size_t size() const noexcept;
  // Where the first frame goes. It differs from stack to stack, since frames at one offset in
  // their pages would all compete for the same few cache sets.
  [[nodiscard]] std::byte* start() const noexcept { return bottom + size() - colour; }

  std::byte* bottom = nullptr;  // the guard lies just below
  Slab* slab = nullptr;
  FiberState* occupant = nullptr;
  void* tsan_fiber = nullptr;
  void* asan_fake_stack = nullptr;
  InnerSpinLock lock;  // for `occupant`
  Guard guard = Guard::kNone;
  std::uint16_t colour = 0;
};

struct Slab {
  using Hook = boost::intrusive::list_member_hook<
      boost::intrusive::link_mode<boost::intrusive::auto_unlink>>;

  std::size_t stack_size = 0;
  std::vector<Stack> stacks;
  std::uint64_t free = 0;  // a bit per stack
  std::uint64_t warm = 0;
  std::uint64_t used_in_period = 0;
  int onlookers = 0;  // who keep it mapped
  StackMapEntry* in_stack_map = nullptr;
  Hook in_pool;
  Hook in_free_list;
};

inline std::size_t Stack::size() const noexcept { return slab->stack_size; }

class StackPool {
 public:
  StackPool() = default;
  StackPool(const StackPool&) = delete;
  StackPool& operator=(const StackPool&) = delete;
  ~StackPool();

  // `size` is a multiple of the page size. Running out is fatal, with a message.
  Stack& acquire(std::size_t size) noexcept;
  // Takes warm stacks only, as many as are at hand. Returns how many.
  std::size_t acquire_warm(std::size_t size, std::span<Stack*> into) noexcept;
  void release(std::span<Stack* const> stacks) noexcept;

  // Trimming takes two steps, some time apart: mark every slab unused, and then give back the warm
  // stacks of those that still are, a slab per call. trim_one() returns how many that was.
  void mark_unused() noexcept;
  std::size_t trim_one() noexcept;
  [[nodiscard]] bool has_warm_stacks() noexcept;

  // Calls `visit` for each started fiber, which cannot end meanwhile.
  template <class Visit>
  void for_each_occupant(Visit visit) {
    std::unique_lock guard(lock_);
    for (Slab& slab : slabs_) {
      ++slab.onlookers;
      guard.unlock();
      const auto leave = defer([&] {
        guard.lock();
        --slab.onlookers;
      });
      for (Stack& stack : slab.stacks) {
        const std::lock_guard stack_guard(stack.lock);
        if (stack.occupant != nullptr) visit(*stack.occupant);
      }
    }
  }

 private:
  friend struct DebuggerLayout;

  template <Slab::Hook Slab::* kHook>
  using List = boost::intrusive::list<Slab, boost::intrusive::member_hook<Slab, Slab::Hook, kHook>,
                                      boost::intrusive::constant_time_size<false>>;

  // Of one stack size. The most recently used slab is last.
  struct FreeLists {
    List<&Slab::in_free_list> warm;
    List<&Slab::in_free_list> cold;
    std::size_t slab_count = 0;
    std::span<std::byte> spare_room;  // mapped, for the next slabs
  };

  Slab& add_slab(std::size_t size, std::unique_lock<InnerSpinLock>& guard) noexcept;
  static Stack& take_from(Slab& slab) noexcept;

  void refile(Slab& slab) noexcept;
  Slab* find_unused_slab() noexcept;

  InnerSpinLock lock_;
  List<&Slab::in_pool> slabs_;
  std::map<std::size_t, FreeLists> by_size_;
  std::uint64_t period_ = 0;  // between calls of mark_unused()
};

// Maps fresh pages over the stack, which also makes ThreadSanitizer forget their history.
void remap(const Stack& stack) noexcept;

}  // namespace goro::detail
