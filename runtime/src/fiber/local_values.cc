#include "fiber/local_values.h"

#include <atomic>
#include <cstddef>
#include <new>
#include <unordered_map>

#include <goro/detail/services.h>
#include <goro/fiber_local.h>

#include "fiber/fiber_state.h"
#include "fiber/plain_thread.h"
#include "fiber/thread_state.h"
#include "os/fatal.h"

namespace goro::detail {
namespace {

constexpr std::size_t kMostSearched = 16;
// A destructor that uses a value that has gone makes it again. Past both of these, counted over all
// the keys there are, that will never stop.
constexpr std::uint64_t kFewestEndless = 100'000;
constexpr std::uint64_t kMostLives = 16;

// Keys are never reused, so a new FiberLocal cannot find the values of a destroyed one.
constinit std::atomic<std::uint64_t> next_key = 0;

LocalValues& current_locals() noexcept {
  FiberState* fiber = this_thread().role.fiber;
  return fiber != nullptr ? fiber->locals : PlainThread::current().locals();
}

}  // namespace

struct LocalValues::Entry {
  using Index = std::unordered_map<std::uint64_t, void*>;

  std::uint64_t key;
  void* value;
  void (*destroy)(void*);
  Entry* older;
  std::size_t older_count = 0;
  // Of all entries. The first one past kMostSearched owns it, and the newer ones share it.
  Index* index = nullptr;
};

void* LocalValues::find(std::uint64_t key) const noexcept {
  if (newest_ != nullptr && newest_->index != nullptr) [[unlikely]] {
    const auto found = newest_->index->find(key);
    return found != newest_->index->end() ? found->second : nullptr;
  }
  for (const Entry* entry = newest_; entry != nullptr; entry = entry->older) {
    if (entry->key == key) return entry->value;
  }
  return nullptr;
}

void LocalValues::add(std::uint64_t key, void* value, void (*destroy)(void*)) noexcept try {
  Entry* const older = newest_;
  newest_ = ::new (allocate_block(sizeof(Entry), alignof(Entry))) Entry{key, value, destroy, older};
  if (older == nullptr) return;
  newest_->older_count = older->older_count + 1;
  if (newest_->older_count < kMostSearched) return;
  newest_->index = older->index != nullptr ? older->index : new Entry::Index;
  for (const Entry* entry = newest_; entry != nullptr; entry = entry->older) {
    if (!newest_->index->emplace(entry->key, entry->value).second) break;
  }
} catch (const std::bad_alloc&) {
  fail_out_of_memory("fiber-local values", sizeof(Entry));
}

void LocalValues::destroy_all() noexcept {
  for (std::uint64_t destroyed = 0; newest_ != nullptr; ++destroyed) {
    if (destroyed > kFewestEndless && destroyed / kMostLives > next_key.load(kRelaxed)) {
      fatal("the destructors of FiberLocal values keep making each other's values anew");
    }
    const Entry entry = *newest_;
    free_block(newest_, sizeof(Entry), alignof(Entry));
    newest_ = entry.older;
    if (entry.older_count > kMostSearched) entry.index->erase(entry.key);
    if (entry.older_count == kMostSearched) delete entry.index;
    entry.destroy(entry.value);
  }
}

std::uint64_t new_local_key() noexcept { return next_key.fetch_add(1, kRelaxed); }

void* find_local(std::uint64_t key) noexcept { return current_locals().find(key); }

void add_local(std::uint64_t key, void* value, void (*destroy)(void*)) noexcept {
  current_locals().add(key, value, destroy);
}

}  // namespace goro::detail
