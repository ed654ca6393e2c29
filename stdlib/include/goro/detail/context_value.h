// A context's values: an immutable chain from the newest to the oldest, which children share.
#pragma once

#include <concepts>
#include <string>
#include <string_view>
#include <type_traits>
#include <typeinfo>
#include <utility>

#include <goro/detail/ref.h>

namespace goro::detail {

// What is stored for a T. Borrowed text would dangle, and a C string compares by address.
template <class T, class Plain = std::decay_t<T>>
using Kept =
    std::conditional_t<std::is_same_v<Plain, const char*> || std::is_same_v<Plain, char*> ||
                           std::is_same_v<Plain, std::string_view>,
                       std::string, Plain>;

template <class Key>
concept ContextKey = std::constructible_from<Kept<Key>, const Key&> &&
                     (std::is_empty_v<Key> || std::equality_comparable<Kept<Key>>);

// Tells types apart with or without RTTI. The address alone may differ between shared objects that
// hide their symbols, so RTTI decides that case if both have it, as in std::any.
struct TypeId {
  template <class T>
  static TypeId of() noexcept {
#ifdef __cpp_rtti
    return {&tag_of<std::remove_cv_t<T>>, &typeid(T)};
#else
    return {&tag_of<std::remove_cv_t<T>>, nullptr};
#endif
  }

  friend bool operator==(TypeId a, TypeId b) noexcept {
    return a.tag == b.tag || (a.info != nullptr && b.info != nullptr && *a.info == *b.info);
  }

  // Not constant, or the linker could merge them.
  template <class T>
  static inline char tag_of = 0;

  const void* tag;
  const std::type_info* info;
};

// It has no virtual function in the library, which may differ from the program in having RTTI.
class ContextValue : public Shared {
 public:
  // Each is null unless that is its type.
  [[nodiscard]] virtual const void* key_as(TypeId type) const noexcept = 0;
  [[nodiscard]] virtual const void* value_as(TypeId type) const noexcept = 0;

  Ref<ContextValue> older;

 private:
  void destroy() noexcept final { destroy_shallowly(); }
};

template <class Key, class Value>
Ref<ContextValue> make_value(const Key& key, Value&& value) {
  class Entry final : public ContextValue {
   public:
    Entry(const Key& new_key, Value&& new_value)
        : key_(new_key), value_(std::forward<Value>(new_value)) {}
    const void* key_as(TypeId type) const noexcept override {
      return type == TypeId::of<Kept<Key>>() ? std::addressof(key_) : nullptr;
    }
    const void* value_as(TypeId type) const noexcept override {
      return type == TypeId::of<Kept<Value>>() ? std::addressof(value_) : nullptr;
    }

   private:
    Kept<Key> key_;
    Kept<Value> value_;
  };
  return Ref<ContextValue>::adopt(new Entry(key, std::forward<Value>(value)));
}

template <class T, class Key>
const T* find_value(const ContextValue* entry, [[maybe_unused]] const Key& key) {
  for (; entry != nullptr; entry = entry->older.get()) {
    const auto* candidate = static_cast<const Kept<Key>*>(entry->key_as(TypeId::of<Kept<Key>>()));
    if (candidate == nullptr) continue;
    if constexpr (!std::is_empty_v<Key>) {
      if (!(*candidate == key)) continue;
    }
    return static_cast<const T*>(entry->value_as(TypeId::of<T>()));
  }
  return nullptr;
}

}  // namespace goro::detail
