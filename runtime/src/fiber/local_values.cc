#include "fiber/local_values.h"

#include <atomic>
#include <new>

#include <goro/detail/services.h>
#include <goro/fiber_local.h>

#include "fiber/fiber_state.h"
#include "fiber/plain_thread.h"
#include "fiber/thread_state.h"

namespace goro::detail {
namespace {

LocalValues& current_locals() noexcept {
  FiberState* fiber = this_thread().role.fiber;
  return fiber != nullptr ? fiber->locals : PlainThread::current().locals();
}

}  // namespace

struct LocalValues::Entry {
  std::uint64_t key;
  void* value;
  void (*destroy)(void*);
  Entry* older;
};

void* LocalValues::find(std::uint64_t key) const noexcept {
  for (const Entry* entry = newest_; entry != nullptr; entry = entry->older) {
    if (entry->key == key) return entry->value;
  }
  return nullptr;
}

void LocalValues::add(std::uint64_t key, void* value, void (*destroy)(void*)) noexcept {
  newest_ =
      ::new (allocate_block(sizeof(Entry), alignof(Entry))) Entry{key, value, destroy, newest_};
}

void LocalValues::destroy_newest() noexcept {
  const Entry entry = *newest_;
  free_block(newest_, sizeof(Entry), alignof(Entry));
  newest_ = entry.older;
  entry.destroy(entry.value);
}

// Keys are never reused, so a new FiberLocal cannot find the values of a destroyed one.
std::uint64_t new_local_key() noexcept {
  static constinit std::atomic<std::uint64_t> next = 0;
  return next.fetch_add(1, std::memory_order_relaxed);
}

void* find_local(std::uint64_t key) noexcept { return current_locals().find(key); }

void add_local(std::uint64_t key, void* value, void (*destroy)(void*)) noexcept {
  current_locals().add(key, value, destroy);
}

}  // namespace goro::detail
