#include "machine/atomics.h"

#include <vector>

#include "engine/races.h"
#include "engine/scheduler.h"
#include "machine/machine.h"

namespace goro::machine {
namespace {

// The engine knows only its arena, so a static atomic has a stand-in there.
struct StaticAtomic {
  const void* address;
  std::size_t size;
  std::uint64_t first_value;
  const void* stand_in = nullptr;
};
constinit std::vector<StaticAtomic> static_atomics;

bool is_in_arena(const void* address) {
  return checker::arena_offset(address) < checker::kArenaBytes;
}

// One access, after which the caller has its own thread_locals again.
class Step {
 public:
  Step(const AtomicAccess& given, const void* place) : access(given) {
    maybe_stall(place);
    if (is_in_arena(access.address)) return;
    for (const StaticAtomic& atomic : static_atomics) {
      if (atomic.address == access.address) access.address = atomic.stand_in;
    }
  }
  Step(const Step&) = delete;
  Step& operator=(const Step&) = delete;
  ~Step() { resume(); }

  AtomicAccess access;
};

}  // namespace

void create_static_atomics() {
  for (StaticAtomic& atomic : static_atomics) {
    atomic.stand_in = checker::allocate(sizeof(std::uint64_t), alignof(std::uint64_t));
    checker::create_atomic(atomic.stand_in, atomic.size, atomic.first_value);
  }
}

void create_atomic(const void* address, std::size_t size, std::uint64_t value) {
  if (is_in_arena(address)) return checker::create_atomic(address, size, value);
  if (checker::running.observed) fail("the checker needs a static atomic to exist before the run");
  static_atomics.push_back({address, size, value});
}

void destroy_atomic(const void* address) {
  if (is_in_arena(address)) checker::destroy_atomic(address);
}

std::uint64_t load(const AtomicAccess& access) {
  return checker::load(Step(access, __builtin_return_address(0)).access);
}

void store(const AtomicAccess& access, std::uint64_t value) {
  checker::store(Step(access, __builtin_return_address(0)).access, value);
}

std::uint64_t exchange(const AtomicAccess& access, std::uint64_t value) {
  return checker::exchange(Step(access, __builtin_return_address(0)).access, value);
}

std::uint64_t fetch_add(const AtomicAccess& access, std::uint64_t delta) {
  return checker::fetch_add(Step(access, __builtin_return_address(0)).access, delta);
}

bool compare_exchange(const AtomicAccess& access, std::uint64_t& expected, std::uint64_t desired) {
  return checker::compare_exchange(Step(access, __builtin_return_address(0)).access, expected,
                                   desired);
}

std::uint64_t peek(const void* address) {
  const checker::Unobserved unobserved;
  const std::uint64_t value = checker::load({address, std::memory_order_relaxed, {}});
  checker::observe(value);
  return value;
}

}  // namespace goro::machine
