#include "memory/stack_map.h"

#include <atomic>
#include <mutex>
#include <utility>
#include <vector>

#include <goro/detail/spin_lock.h>

#include "memory/stack_pool.h"
#include "os/sanitizer_support.h"
#include "os/valgrind.h"

namespace goro::detail {

struct StackMapEntry {
  std::atomic<Slab*> slab = nullptr;  // null while the range changes
  std::atomic<const void*> start = nullptr;
  std::atomic<std::size_t> length = 0;
  StackMapEntry* next = nullptr;
  StackMapEntry* next_unused = nullptr;
  std::vector<std::uintptr_t> valgrind_ids;
};

namespace {

InnerSpinLock stack_map_lock;
constinit std::atomic<StackMapEntry*> stack_map = nullptr;
StackMapEntry* unused_map_entries = nullptr;

StackMapEntry& take_map_entry() {
  std::unique_lock guard(stack_map_lock);
  if (unused_map_entries != nullptr) {
    return *std::exchange(unused_map_entries, unused_map_entries->next_unused);
  }
  guard.unlock();
  auto* entry = new StackMapEntry;
  guard.lock();
  entry->next = stack_map.load();
  stack_map.store(entry);
  return *entry;
}

}  // namespace

StackMapEntry* add_to_stack_map(Slab& slab, const void* start, std::size_t length) {
  StackMapEntry& entry = take_map_entry();
  entry.start.store(start);
  entry.length.store(length);
  entry.slab.store(&slab);
  if (lsan_present()) __lsan_register_root_region(start, length);
  // Or Valgrind would take a switch between two neighbours for a very large frame.
  if (valgrind::is_present()) {
    for (const Stack& stack : slab.stacks) {
      const auto bottom = reinterpret_cast<std::uintptr_t>(stack.bottom);
      entry.valgrind_ids.push_back(
          valgrind::ask(valgrind::Request::kRegisterStack, bottom, bottom + stack.size() - 1));
    }
  }
  return &entry;
}

void remove_from_stack_map(StackMapEntry* entry) noexcept {
  entry->slab.store(nullptr);
  if (lsan_present()) __lsan_unregister_root_region(entry->start.load(), entry->length.load());
  for (const std::uintptr_t id : std::exchange(entry->valgrind_ids, {})) {
    valgrind::ask(valgrind::Request::kForgetStack, id);
  }
  const std::lock_guard guard(stack_map_lock);
  entry->next_unused = std::exchange(unused_map_entries, entry);
}

const Stack* stack_at(std::uintptr_t address) noexcept {
  for (const StackMapEntry* entry = stack_map.load(); entry != nullptr; entry = entry->next) {
    const Slab* slab = entry->slab.load();
    const std::uintptr_t offset = address - reinterpret_cast<std::uintptr_t>(entry->start.load());
    const std::size_t length = entry->length.load();
    if (slab != nullptr && offset < length && entry->slab.load() == slab) {
      return &slab->stacks[offset / (length / slab->stacks.size())];
    }
  }
  return nullptr;
}

}  // namespace goro::detail
