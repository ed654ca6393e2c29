// operator new, std::atomic and the context switch, on the machine. This file is not instrumented.
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <new>
#include <utility>

#include "machine/heap.h"
#include "machine/machine.h"
#include "machine/stacks.h"

using goro::machine::allocate;
using goro::machine::deallocate;

void* operator new(std::size_t size) { return allocate(size, 1); }
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return allocate(size, 1);
}
void* operator new(std::size_t size, std::align_val_t alignment) {
  return allocate(size, static_cast<std::size_t>(alignment));
}
void* operator new(std::size_t size, std::align_val_t alignment,
                   const std::nothrow_t& /*tag*/) noexcept {
  return allocate(size, static_cast<std::size_t>(alignment));
}
void operator delete(void* block) noexcept { deallocate(block); }
void operator delete(void* block, std::size_t /*size*/) noexcept { deallocate(block); }
void operator delete(void* block, std::align_val_t /*alignment*/) noexcept { deallocate(block); }
void operator delete(void* block, std::size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
  deallocate(block);
}

namespace {

// A std::atomic is never read stale, and a relaxed access to one is no step.
template <class T>
T& reach(T* address, int order, const void* place) {
  if (order == __ATOMIC_RELAXED) return *address;
  goro::machine::step(place);
  goro::machine::synchronize(address, static_cast<std::memory_order>(order));
  return *address;
}

}  // namespace

extern "C" {

// What g++ and clang make of std::atomic in code compiled with -fsanitize=thread.
#define GORO_ATOMIC_HOOKS(bits)                                                                \
  using Word##bits = std::uint##bits##_t;                                                      \
  Word##bits __tsan_atomic##bits##_load(Word##bits* at, int order) {                           \
    return reach(at, order, __builtin_return_address(0));                                      \
  }                                                                                            \
  Word##bits __tsan_atomic##bits##_exchange(Word##bits* at, Word##bits value, int order) {     \
    return std::exchange(reach(at, order, __builtin_return_address(0)), value);                \
  }                                                                                            \
  void __tsan_atomic##bits##_store(Word##bits* at, Word##bits value, int order) {              \
    reach(at, order, __builtin_return_address(0)) = value;                                     \
  }                                                                                            \
  Word##bits __tsan_atomic##bits##_fetch_add(Word##bits* at, Word##bits delta, int order) {    \
    Word##bits& word = reach(at, order, __builtin_return_address(0));                          \
    return std::exchange(word, static_cast<Word##bits>(word + delta));                         \
  }                                                                                            \
  Word##bits __tsan_atomic##bits##_fetch_sub(Word##bits* at, Word##bits delta, int order) {    \
    return __tsan_atomic##bits##_fetch_add(at, static_cast<Word##bits>(-delta), order);        \
  }                                                                                            \
  Word##bits __tsan_atomic##bits##_compare_exchange_val(Word##bits* at, Word##bits expected,   \
                                                        Word##bits desired, int order, int) {  \
    Word##bits& word = reach(at, order, __builtin_return_address(0));                          \
    return word == expected ? std::exchange(word, desired) : word;                             \
  }                                                                                            \
  bool __tsan_atomic##bits##_compare_exchange_strong(Word##bits* at, Word##bits* expected,     \
                                                     Word##bits desired, int order, int) {     \
    const Word##bits wanted = *expected;                                                       \
    *expected = __tsan_atomic##bits##_compare_exchange_val(at, wanted, desired, order, order); \
    return *expected == wanted;                                                                \
  }
GORO_ATOMIC_HOOKS(8)
GORO_ATOMIC_HOOKS(32)
GORO_ATOMIC_HOOKS(64)
void __tsan_atomic_signal_fence(int /*order*/) {}
}

namespace boost::context::detail {

fcontext_t make_fcontext(void* sp, std::size_t size, void (*fn)(transfer_t)) {
  return goro::machine::make_context(sp, size, fn);
}

transfer_t jump_fcontext(fcontext_t const to, void* vp) {
  return goro::machine::jump_to_context(to, vp);
}

}  // namespace boost::context::detail
