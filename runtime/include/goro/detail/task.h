// How go() hands a function and its arguments to the runtime without naming their types.
#pragma once

#include <cstddef>
#include <new>
#include <source_location>
#include <tuple>
#include <type_traits>
#include <utility>

namespace goro {
class Fiber;
struct FiberOptions;
}  // namespace goro

namespace goro::detail {

class FiberState;
void release(FiberState& fiber) noexcept;
FiberState& state_of(const Fiber& fiber) noexcept;

// A recipe for building a closure inside a fiber's record, and for running it there.
struct Task {
  std::size_t size;
  std::size_t alignment;
  void* source;
  void (*construct)(void* closure, void* source);
  void (*run_and_destroy)(void* closure);
};

Fiber spawn(const Task& task, const FiberOptions* options, std::source_location site);

// Stands for an argument that the caller of go() left out.
struct Absent {};

template <class F, class... Args>
struct Call {
  template <class Arg>
  using With = std::conditional_t<std::is_same_v<Arg, Absent>, Call, Call<F, Args..., Arg>>;
  static constexpr bool is_valid() {
    return std::is_constructible_v<std::decay_t<F>, F> &&
           (std::is_constructible_v<std::decay_t<Args>, Args> && ...) &&
           std::is_invocable_v<std::decay_t<F>, std::decay_t<Args>...>;
  }
  using Closure = std::tuple<std::decay_t<F>, std::decay_t<Args>...>;
  using Indices = std::index_sequence_for<F, Args...>;
};

template <class Partial, class... Rest>
struct DropAbsent : Partial {};
template <class Partial, class Next, class... Rest>
struct DropAbsent<Partial, Next, Rest...>
    : DropAbsent<typename Partial::template With<Next>, Rest...> {};

// F can be copied or moved, and then called with copies of Args.
template <class F, class... Args>
concept Spawnable = DropAbsent<Call<F>, Args...>::is_valid();

// The compiler prints one of these names for a go() that is not Spawnable.
struct arguments_are_copied_so_pass_a_reference_with_std_ref;
struct the_function_cannot_be_called_with_these_arguments;
template <class F, class... Args>
using WhyNotSpawnable = std::conditional_t<std::is_invocable_v<F, Args...>,
                                           arguments_are_copied_so_pass_a_reference_with_std_ref,
                                           the_function_cannot_be_called_with_these_arguments>;

template <std::size_t kIndex, class References>
decltype(auto) forward_element(References& references) noexcept {
  return std::forward<std::tuple_element_t<kIndex, References>>(std::get<kIndex>(references));
}

template <class Closure, class Source, std::size_t kFirst, std::size_t... kRest>
Task make_task(Source& source, std::index_sequence<kFirst, kRest...> /*indices*/) {
  return {sizeof(Closure), alignof(Closure), &source,
          [](void* closure, void* erased) {
            Source& from = *static_cast<Source*>(erased);
            ::new (closure) Closure(forward_element<kFirst>(from), forward_element<kRest>(from)...);
          },
          [](void* erased) {
            struct Owner {
              Closure& closure;
              ~Owner() { closure.~Closure(); }
            } const owner{*static_cast<Closure*>(erased)};
            static_cast<void>(
                std::apply(std::move(std::get<0>(owner.closure)),
                           std::forward_as_tuple(std::move(std::get<kRest>(owner.closure))...)));
          }};
}

template <class Handle, class F, class... Args>
Handle spawn_call(const FiberOptions* options, std::source_location site, F&& f, Args&&... args) {
  using Given = DropAbsent<Call<F>, Args...>;
  auto source = std::forward_as_tuple(std::forward<F>(f), std::forward<Args>(args)...);
  return spawn(make_task<typename Given::Closure>(source, typename Given::Indices()), options,
               site);
}

}  // namespace goro::detail
