// Per-fiber storage. A thread_local does not follow a fiber from one worker to the next; this does.
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <utility>

#include <goro/detail/requirements.h>

namespace goro {
namespace detail {
std::uint64_t new_local_key() noexcept;
void* find_local(std::uint64_t key) noexcept;
void add_local(std::uint64_t key, void* value, void (*destroy)(void*)) noexcept;
}  // namespace detail

// Each fiber, and each plain thread, sees a T of its own. That T is made on first use and destroyed
// when the fiber or thread ends, newest first. A new fiber inherits nothing.
//
//   goro::FiberLocal<std::string> request_id;
//   *request_id = "a1";
template <std::destructible T>
class FiberLocal {
 public:
  // Each T starts value-initialised.
  FiberLocal()
    requires std::default_initializable<T>
      : make_([](const FiberLocal&) { return new T(); }) {}

  // Each T starts as a copy of `initial`.
  explicit FiberLocal(T initial)
    requires std::copy_constructible<T>
      : initial_(std::move(initial)),
        make_([](const FiberLocal& self) { return new T(*self.initial_); }) {}

  FiberLocal(const FiberLocal&) = delete;
  FiberLocal& operator=(const FiberLocal&) = delete;
  ~FiberLocal() = default;

  T& get() const {
    if (void* found = detail::find_local(key_)) return *static_cast<T*>(found);
    T* made = make_(*this);
    detail::add_local(key_, made, [](void* value) { delete static_cast<T*>(value); });
    return *made;
  }
  T& operator*() const { return get(); }
  T* operator->() const { return &get(); }

 private:
  std::uint64_t key_ = detail::new_local_key();
  std::optional<T> initial_;
  T* (*make_)(const FiberLocal&);
};

}  // namespace goro
