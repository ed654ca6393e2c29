#include "atomics.h"

#include <cstring>
#include <string>
#include <vector>

#include "races.h"
#include "scheduler.h"

namespace goro::checker {
namespace {

constexpr std::uint32_t kNone = 0;
constexpr std::size_t kMostStaleStores = 7;

struct Store {
  std::uint64_t value = 0;
  std::uint64_t fingerprint = 0;
  VectorClock released;    // what a load that acquires it learns
  VectorClock first_seen;  // when each thread first wrote or read it, or 0
  std::uint32_t previous = kNone;
  bool seen_by_seq_cst = false;
};

struct Location {
  std::uint32_t newest = kNone;
  std::uint32_t size = 0;
};

std::vector<Store> stores;
std::array<Location, kArenaBytes> locations;
std::vector<std::size_t> created;
std::array<bool, kMaxThreads> owes_read_modify_write;

bool acquires(std::memory_order order) {
  return order != std::memory_order_relaxed && order != std::memory_order_release;
}
bool releases(std::memory_order order) {
  return order != std::memory_order_relaxed && order != std::memory_order_acquire;
}

Location& location_at(const void* address) {
  const std::size_t offset = arena_offset(address);
  if (offset >= kArenaBytes || locations[offset].newest == kNone) {
    fail("use after free: no atomic lives at @" + std::to_string(offset));
  }
  return locations[offset];
}

Location& begin_access(const AtomicAccess& access) {
  if (running.observed) begin_step();
  Location& location = location_at(access.address);
  // It races with construction and destruction, and with no other atomic access.
  check_access(access.address, location.size, Access::kRead);
  return location;
}

std::string show(std::uint64_t value) {
  const std::size_t offset = value - reinterpret_cast<std::uintptr_t>(arena.data());
  if (offset < kArenaBytes) return "@" + std::to_string(offset);
  constexpr std::uint64_t kTopBit = std::uint64_t{1} << 63;
  return ((value & kTopBit) != 0 ? "2^63+" : "") + std::to_string(value & ~kTopBit);
}

void end_access(const AtomicAccess& access, const char* what, std::uint64_t value) {
  ++running.clock->of[running.thread];
  if (!running.traced || !running.observed) return;
  const char* slash = std::strrchr(access.site.file_name(), '/');
  trace(std::string(slash != nullptr ? slash + 1 : access.site.file_name()) + ":" +
        std::to_string(access.site.line()) + " @" + std::to_string(arena_offset(access.address)) +
        " " + what + " " + show(value));
}

void see(Store& store, std::memory_order order) {
  std::uint32_t& first_seen = store.first_seen.of[running.thread];
  if (first_seen == 0) first_seen = running.clock->of[running.thread];
  if (order == std::memory_order_seq_cst) store.seen_by_seq_cst = true;
}

std::uint64_t read(Store& store, std::memory_order order) {
  if (!running.observed) return store.value;
  see(store, order);
  if (acquires(order)) running.clock->join(store.released);
  observe(store.fingerprint);
  return store.value;
}

// A read-modify-write continues the release sequence that it reads from.
void write(Location& location, std::uint64_t value, std::memory_order order, bool continues) {
  Store next = {.value = value & (~std::uint64_t{0} >> (64 - 8 * location.size)),
                .fingerprint = observe(stores[location.newest].fingerprint),
                .released = continues ? stores[location.newest].released : VectorClock(),
                .first_seen = {},
                .previous = location.newest};
  if (releases(order)) next.released.join(*running.clock);
  see(next, order);
  location.newest = static_cast<std::uint32_t>(stores.size());
  stores.push_back(next);
}

bool hides_older_stores(const Store& store, std::memory_order order) {
  if (order == std::memory_order_seq_cst && store.seen_by_seq_cst) return true;
  for (std::size_t thread = 0; thread < kMaxThreads; ++thread) {
    const std::uint32_t seen = store.first_seen.of[thread];
    if (seen != 0 && seen <= running.clock->of[thread]) return true;
  }
  return false;
}

// The store that a load reads. A compare-and-swap can read an old one only by failing.
Store& pick_store(const Location& location, std::memory_order order,
                  const std::uint64_t* expected) {
  std::array<std::uint32_t, kMostStaleStores + 1> visible = {location.newest};
  std::size_t count = 1;
  for (const Store* store = &stores[location.newest];
       running.observed && store->previous != kNone && count < visible.size() &&
       !hides_older_stores(*store, order);
       store = &stores[store->previous]) {
    if (expected == nullptr || stores[store->previous].value != *expected) {
      visible[count++] = store->previous;
    }
  }
  const std::size_t lag = count == 1 ? 0 : choose({Choice::Kind::kRead, count, 1});
  if (lag != 0) {
    running.read_stale = true;
    if (running.traced) trace("reads a stale value:");
  }
  return stores[visible[lag]];
}

std::uint64_t update(const AtomicAccess& access, std::uint64_t operand, bool adds) {
  Location& location = begin_access(access);
  owes_read_modify_write[running.thread] = false;
  const std::uint64_t old = read(stores[location.newest], access.order);
  write(location, adds ? old + operand : operand, access.order, true);
  end_access(access, adds ? "adds to" : "exchanges, finding", old);
  return old;
}

}  // namespace

void reset_atomics() {
  stores.resize(1);
  for (const std::size_t offset : created) locations[offset] = {};
  created.clear();
  owes_read_modify_write = {};
}

void create_atomic(const void* address, std::size_t size, std::uint64_t value) {
  check_access(address, size, Access::kWrite);
  Location& location = locations.at(arena_offset(address));
  location = {kNone, static_cast<std::uint32_t>(size)};
  created.push_back(arena_offset(address));
  write(location, value, std::memory_order_relaxed, false);
}

void destroy_atomic(const void* address) {
  Location& location = location_at(address);
  check_access(address, location.size, Access::kWrite);
  location = {};
}

std::uint64_t load(const AtomicAccess& access) {
  const Location& location = begin_access(access);
  if (running.observed && access.order == std::memory_order_seq_cst &&
      owes_read_modify_write[running.thread]) {
    fail("store_before_rmw() is followed by a seq_cst load, which x86 may let overtake it");
  }
  const std::uint64_t value = read(pick_store(location, access.order, nullptr), access.order);
  end_access(access, "loads", value);
  return value;
}

void store(const AtomicAccess& access, std::uint64_t value) {
  write(begin_access(access), value, access.order, false);
  end_access(access, "stores", value);
}

std::uint64_t exchange(const AtomicAccess& access, std::uint64_t value) {
  return update(access, value, false);
}

std::uint64_t fetch_add(const AtomicAccess& access, std::uint64_t delta) {
  return update(access, delta, true);
}

bool compare_exchange(const AtomicAccess& access, std::uint64_t& expected, std::uint64_t desired) {
  Location& location = begin_access(access);
  owes_read_modify_write[running.thread] = false;
  const std::uint64_t found = read(pick_store(location, access.order, &expected), access.order);
  const bool swapped = found == expected;
  if (swapped) write(location, desired, access.order, true);
  end_access(access, swapped ? "swaps in" : "fails to swap, finding", swapped ? desired : found);
  expected = found;
  return swapped;
}

void expect_read_modify_write() { owes_read_modify_write[running.thread] = true; }

}  // namespace goro::checker
