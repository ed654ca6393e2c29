// The standard's lock guards, for goro's locks. They behave as the standard's do, and also pass on
// their caller's line, which reports would otherwise give as one inside the standard library.
#pragma once

#include <concepts>
#include <memory>
#include <mutex>
#include <source_location>
#include <system_error>
#include <utility>

#include <goro/detail/blocked.h>
#include <goro/detail/holder.h>

namespace goro {

class Mutex;
class RWMutex;

namespace detail {

template <class Lock>
concept OwnLock = std::same_as<Lock, Mutex> || std::same_as<Lock, RWMutex>;

// The two ways in which a guard holds a lock. It keeps one of these beside the lock's address.
struct Exclusively {
  static void lock(auto& mutex, std::source_location site) { mutex.lock_as(Hold::kGuarded, site); }
  static bool try_lock(auto& mutex, std::source_location site) {
    return mutex.try_lock_as(Hold::kGuarded, site);
  }
  static void unlock(auto& mutex) { mutex.unlock(); }
  static void loosen(auto& mutex) noexcept { mutex.loosen(); }
};
struct Sharing {
  void lock(auto& mutex, std::source_location site) {
    record = mutex.lock_shared_as(Hold::kGuarded, site);
  }
  bool try_lock(auto& mutex, std::source_location site) {
    return mutex.try_lock_shared_as(Hold::kGuarded, site, record);
  }
  void unlock(auto& mutex) { mutex.unlock_shared_from(std::exchange(record, nullptr)); }
  void loosen(auto& /*mutex*/) const noexcept {
    if (record != nullptr) record->loosen();
  }

  Holder* record = nullptr;  // this reader's, if known, which spares a search
};

// Throws std::system_error.
[[noreturn]] void fail_guard(std::errc error);

// std::lock_guard.
template <class Lock>
class ScopeGuard {
 public:
  using mutex_type = Lock;

  explicit ScopeGuard(Lock& mutex, std::source_location site = std::source_location::current())
      : mutex_(mutex) {
    Exclusively::lock(mutex, site);
  }
  ScopeGuard(Lock& mutex, std::adopt_lock_t /*tag*/) noexcept : mutex_(mutex) {}
  ScopeGuard(const ScopeGuard&) = delete;
  ScopeGuard& operator=(const ScopeGuard&) = delete;
  ~ScopeGuard() { mutex_.unlock(); }

 private:
  Lock& mutex_;
};

// std::scoped_lock.
template <class First, class... Rest>
class MultiGuard {
 public:
  explicit MultiGuard(First& first, Rest&... rest,
                      std::source_location site = std::source_location::current())
      : MultiGuard(std::adopt_lock, lock_all(site, first, rest...), rest...) {}
  explicit MultiGuard(std::adopt_lock_t tag, First& first, Rest&... rest) noexcept
      : first_(first, tag), rest_(tag, rest...) {}

 private:
  template <class Lock>
  struct LockAt {
    void lock() { Exclusively::lock(mutex, site); }
    bool try_lock() { return Exclusively::try_lock(mutex, site); }
    void unlock() { mutex.unlock(); }

    Lock& mutex;
    std::source_location site;
  };

  static First& lock_all(std::source_location site, First& first, Rest&... rest) {
    if constexpr (sizeof...(Rest) == 0) {
      Exclusively::lock(first, site);
    } else {
      [](auto... locks) { std::lock(locks...); }(LockAt<First>{first, site},
                                                 LockAt<Rest>{rest, site}...);
    }
    return first;
  }

  ScopeGuard<First> first_;
  [[no_unique_address]] std::scoped_lock<Rest...> rest_;
};

// std::unique_lock and std::shared_lock.
template <class Lock, class Way>
class MovableGuard {
 public:
  using mutex_type = Lock;

  MovableGuard() noexcept = default;
  explicit MovableGuard(Lock& mutex, std::source_location site = std::source_location::current())
      : mutex_(std::addressof(mutex)), owns_(true) {
    way_.lock(mutex, site);
  }
  MovableGuard(Lock& mutex, std::defer_lock_t /*tag*/) noexcept : mutex_(std::addressof(mutex)) {}
  MovableGuard(Lock& mutex, std::try_to_lock_t /*tag*/,
               std::source_location site = std::source_location::current())
      : mutex_(std::addressof(mutex)), owns_(way_.try_lock(mutex, site)) {}
  MovableGuard(Lock& mutex, std::adopt_lock_t /*tag*/) noexcept
      : mutex_(std::addressof(mutex)), owns_(true) {}
  MovableGuard(MovableGuard&& other) noexcept { swap(other); }
  MovableGuard& operator=(MovableGuard&& other) noexcept {
    MovableGuard(std::move(other)).swap(*this);
    return *this;
  }
  ~MovableGuard() {
    if (owns_) way_.unlock(*mutex_);
  }

  void lock(std::source_location site = std::source_location::current()) {
    way_.lock(lockable(), site);
    owns_ = true;
  }
  bool try_lock(std::source_location site = std::source_location::current()) {
    return owns_ = way_.try_lock(lockable(), site);
  }
  void unlock() {
    if (!owns_) fail_guard(std::errc::operation_not_permitted);
    way_.unlock(*mutex_);
    owns_ = false;
  }

  void swap(MovableGuard& other) noexcept {
    loosen();
    other.loosen();
    std::swap(way_, other.way_);
    std::swap(mutex_, other.mutex_);
    std::swap(owns_, other.owns_);
  }
  Lock* release() noexcept {
    loosen();
    way_ = {};
    owns_ = false;
    return std::exchange(mutex_, nullptr);
  }

  [[nodiscard]] bool owns_lock() const noexcept { return owns_; }
  explicit operator bool() const noexcept { return owns_; }
  [[nodiscard]] Lock* mutex() const noexcept { return mutex_; }

 private:
  [[nodiscard]] Lock& lockable() const {
    if (mutex_ == nullptr) fail_guard(std::errc::operation_not_permitted);
    if (owns_) fail_guard(std::errc::resource_deadlock_would_occur);
    return *mutex_;
  }
  // The lock may be on its way to another fiber.
  void loosen() const noexcept {
    if (owns_) way_.loosen(*mutex_);
  }

  [[no_unique_address]] Way way_ = {};
  Lock* mutex_ = nullptr;
  bool owns_ = false;
};

}  // namespace detail
}  // namespace goro

namespace std {

template <goro::detail::OwnLock Lock>
class lock_guard<Lock> : public goro::detail::ScopeGuard<Lock> {
 public:
  using goro::detail::ScopeGuard<Lock>::ScopeGuard;
};

template <goro::detail::OwnLock Lock>
class scoped_lock<Lock> : public goro::detail::MultiGuard<Lock> {
 public:
  using mutex_type = Lock;
  using goro::detail::MultiGuard<Lock>::MultiGuard;
};

template <goro::detail::OwnLock First, goro::detail::OwnLock Second, goro::detail::OwnLock... Rest>
class scoped_lock<First, Second, Rest...>
    : public goro::detail::MultiGuard<First, Second, Rest...> {
 public:
  using goro::detail::MultiGuard<First, Second, Rest...>::MultiGuard;
};

template <goro::detail::OwnLock Lock>
class unique_lock<Lock> : public goro::detail::MovableGuard<Lock, goro::detail::Exclusively> {
 public:
  using goro::detail::MovableGuard<Lock, goro::detail::Exclusively>::MovableGuard;
};

}  // namespace std
