// Shared ownership. Unlike std::shared_ptr's, its count is visible to ThreadSanitizer when the
// library is not instrumented, and it orders nothing but the destruction.
#pragma once

#include <cstddef>
#include <utility>

#include <goro/detail/atomic.h>
#include <goro/detail/nesting.h>
#include <goro/detail/requirements.h>

namespace goro::detail {

// Starts with one reference.
class Shared {
 public:
  Shared(const Shared&) = delete;
  Shared& operator=(const Shared&) = delete;

  void retain() noexcept { references_.fetch_add(1, kRelaxed); }
  void release() noexcept {
    if (release_was_last()) destroy();
  }

 protected:
  Shared() = default;
  virtual ~Shared() = default;

  // For an override of destroy() that frees a long chain without recursing.
  [[nodiscard]] bool release_was_last() noexcept {
    return references_.fetch_sub(1, kRelease) == 1 && references_.load(kAcquire) == 0;
  }
  virtual void destroy() noexcept { delete this; }
  // For an override in a class that holds the user's objects, which may hold more of its kind.
  void destroy_shallowly() noexcept {
    call_shallowly([](void* self) noexcept { delete static_cast<Shared*>(self); }, this);
  }

 private:
  Atomic<std::size_t> references_{1};
};

// One reference to a T, or none. T may be incomplete wherever the pointer is not used.
template <class T>
class Ref {
 public:
  Ref() = default;
  Ref(const Ref& other) noexcept : object_(other.object_) {
    if (object_ != nullptr) object_->retain();
  }
  Ref(Ref&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Ref& operator=(Ref other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Ref() {
    if (object_ != nullptr) object_->release();
  }

  // Takes over one of the object's references; leak() is the way back.
  static Ref adopt(T* object) noexcept {
    Ref ref;
    ref.object_ = object;
    return ref;
  }
  static Ref share(T& object) noexcept {
    object.retain();
    return adopt(&object);
  }
  T* leak() noexcept { return static_cast<T*>(std::exchange(object_, nullptr)); }

  [[nodiscard]] T* get() const noexcept { return static_cast<T*>(object_); }
  T* operator->() const noexcept { return get(); }
  T& operator*() const noexcept { return *get(); }
  explicit operator bool() const noexcept { return object_ != nullptr; }
  friend bool operator==(const Ref&, const Ref&) = default;

 private:
  Shared* object_ = nullptr;
};

template <class T, class... Args>
Ref<T> make_ref(Args&&... args) {
  return Ref<T>::adopt(new T(std::forward<Args>(args)...));
}

}  // namespace goro::detail
