// Carries the main function of run() and simulate() into the runtime, and its result out.
#pragma once

#include <optional>
#include <source_location>
#include <type_traits>
#include <utility>

namespace goro::detail {

struct MainCall {
  void* function;
  void (*invoke)(void* function);
  std::source_location site;
};

template <class F>
MainCall make_main_call(F& function, std::source_location site) {
  return {&function, [](void* erased) { (*static_cast<F*>(erased))(); }, site};
}

// Has `runner` run `f` as a MainCall, and returns what `f` returned.
template <class F, class Runner>
std::invoke_result_t<F> call_as_main(F&& f, std::source_location site, Runner runner) {
  using Result = std::invoke_result_t<F>;
  if constexpr (std::is_void_v<Result>) {
    auto body = [&] { std::forward<F>(f)(); };
    runner(make_main_call(body, site));
  } else {
    struct Box {
      Result value;
    };
    std::optional<Box> box;
    auto body = [&] { box.emplace(Box{std::forward<F>(f)()}); };
    runner(make_main_call(body, site));
    // The runner throws unless `f` returned.
    return std::forward<Result>(box->value);
  }
}

}  // namespace goro::detail
