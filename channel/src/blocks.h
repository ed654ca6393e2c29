// Objects in the runtime's cached blocks.
#pragma once

#include <memory>
#include <new>
#include <utility>

#include <goro/detail/atomic.h>
#include <goro/detail/services.h>

namespace goro::detail {

template <class T, class... Args>
T* new_in_block(Args... args) noexcept {
  return ::new (allocate_block(sizeof(T), kCacheLine)) T(args...);
}

template <class T>
void delete_in_block(T& object) noexcept {
  std::destroy_at(&object);
  free_block(&object, sizeof(T), kCacheLine);
}

// Of several callers that find `link` null, one's object stays.
template <class T>
T& find_or_create(InnerAtomic<T*>& link) noexcept {
  T* found = link.load();
  if (found != nullptr) return *found;
  T* fresh = new_in_block<T>();
  if (link.compare_exchange(found, fresh)) return *fresh;
  delete_in_block(*fresh);
  return *found;
}

}  // namespace goro::detail
