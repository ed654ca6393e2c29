// Invariants:
//  - The first request in the queue does not fit; whoever changes that serves the queue, a batch
//    for each hold of the lock.
//  - A release and the request's context race to take it off the queue, under the lock, and the
//    winner decides it. The waiter only reads the outcome.
//  - A request shares the permits, because its context may end after the Semaphore is destroyed.
#include <goro/detail/services.h>
#include <goro/semaphore.h>

#include "sleeper.h"

namespace goro {
namespace detail {

class Permits final : public Shared {
 public:
  struct Request : Sleeper {
    std::int64_t weight = 0;
    bool granted = false;
    bool withdrawn = false;
  };

  explicit Permits(std::int64_t size) : size_(size) {}

  [[nodiscard]] std::int64_t size() const noexcept { return size_; }

  bool try_take(std::int64_t weight) noexcept {
    const SpinGuard guard(lock_);
    return queue_.empty() && take_if_free(weight);
  }

  // Returns whether the request was granted.
  bool take(Request& request, const WaitReason& reason) noexcept {
    {
      const SpinGuard guard(lock_);
      if (request.withdrawn) return false;
      if (queue_.empty() && take_if_free(request.weight)) return true;
      list_for(request).push_back(request);
    }
    request.sleep(reason);
    return request.granted;
  }

  void withdraw(Request& request) noexcept {
    change_and_serve([&](Wakeups& wakeups) {
      request.withdrawn = true;
      if (request.is_linked()) wakeups.take(list_for(request), request);
    });
  }

  void give_back(std::int64_t weight) {
    change_and_serve([&](Wakeups& /*wakeups*/) {
      if (weight > held_) panic("semaphore: released more than held");
      held_ -= weight;
    });
  }

 private:
  static constexpr int kBatch = 64;

  List<Sleeper>& list_for(const Request& request) noexcept {
    return request.weight > size_ ? hopeless_ : queue_;
  }

  bool take_if_free(std::int64_t weight) noexcept {
    if (weight > size_ - held_) return false;
    held_ += weight;
    return true;
  }

  template <class Change>
  void change_and_serve(Change change) {
    Ref<Permits> unfinished;  // those who are served may destroy the Semaphore
    {
      Wakeups wakeups;
      const SpinGuard guard(lock_);
      change(wakeups);
      if (serve_batch(wakeups)) return;
      unfinished = Ref<Permits>::share(*this);
    }
    for (;;) {
      Wakeups wakeups;
      const SpinGuard guard(lock_);
      if (serve_batch(wakeups)) return;
    }
  }

  // Returns whether that was all.
  bool serve_batch(Wakeups& wakeups) noexcept {
    for (int served = 0; served < kBatch; ++served) {
      auto* request = static_cast<Request*>(queue_.front());
      if (request == nullptr || !take_if_free(request->weight)) return true;
      request->granted = true;
      wakeups.take_first(queue_);
    }
    return queue_.empty();
  }

  const std::int64_t size_;
  SpinLock lock_;
  std::int64_t held_ = 0;
  List<Sleeper> queue_;
  List<Sleeper> hopeless_;
};

}  // namespace detail

namespace {

using detail::Permits;
using detail::Ref;

constexpr const char* kWaitName = "Semaphore::acquire";

// On the heap, because the context may run it after the waiter was served and has left.
struct CancelableRequest final : detail::Job<> {
  void run() override { permits->withdraw(request); }

  Ref<Permits> permits;
  Permits::Request request;
};

std::int64_t checked(std::int64_t amount) {
  if (amount < 0) detail::panic("semaphore: negative size or weight");
  return amount;
}

}  // namespace

Semaphore::Semaphore(std::int64_t size) : permits_(detail::make_ref<Permits>(checked(size))) {}

absl::Status Semaphore::acquire(const Context& ctx, std::int64_t weight,
                                std::source_location site) {
  checked(weight);
  if (absl::Status error = ctx.err(); !error.ok()) return error;
  if (permits_->try_take(weight)) return absl::OkStatus();

  const Context own = ctx;  // the caller's handle may not outlast the wait
  const auto pending = detail::make_ref<CancelableRequest>();
  pending->permits = permits_;
  pending->request.weight = weight;
  const StopFunc stop = detail::on_cancel(own, Ref<detail::Job<>>::share(*pending));
  if (!pending->permits->take(pending->request, {kWaitName, this, site})) return own.err();
  stop();
  return absl::OkStatus();
}

void Semaphore::acquire(std::int64_t weight, std::source_location site) {
  detail::schedule_point();
  if (checked(weight) > permits_->size()) detail::panic("semaphore: weight exceeds the size");
  const Ref<Permits> permits = permits_;  // the queue outlives the Semaphore while anyone is in it
  Permits::Request request;
  request.weight = weight;
  permits->take(request, {kWaitName, this, site});
}

bool Semaphore::try_acquire(std::int64_t weight) {
  detail::schedule_point();
  return permits_->try_take(checked(weight));
}

void Semaphore::release(std::int64_t weight) {
  detail::schedule_point();
  permits_->give_back(checked(weight));
}

}  // namespace goro
