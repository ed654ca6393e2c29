// A move-only callable whose type is erased, and which several owners may share.
#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

#include <goro/detail/ref.h>

namespace goro::detail {

// F can be copied or moved, and then called.
template <class F>
concept Storable = std::constructible_from<std::decay_t<F>, F> && std::invocable<std::decay_t<F>&>;

template <class Result = void>
class Job : public Shared {
 public:
  virtual Result run() = 0;

 private:
  void destroy() noexcept final { destroy_shallowly(); }
};

template <class Result = void, Storable F>
Ref<Job<Result>> make_job(F&& f) {
  class Stored final : public Job<Result> {
   public:
    explicit Stored(F&& function) : function_(std::forward<F>(function)) {}
    Result run() override { return static_cast<Result>(function_()); }

   private:
    std::decay_t<F> function_;
  };
  return Ref<Job<Result>>::adopt(new Stored(std::forward<F>(f)));
}

}  // namespace goro::detail
