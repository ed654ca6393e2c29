// Invariants:
//  - One lock guards the queue, the count of threads, and each query's `waiter` and `outcome`.
//  - The queue holds a reference to each query in it. It is empty unless a thread is counted, and a
//    thread ends when it finds it empty.
#include "lookup_threads.h"

#include <pthread.h>

#include <csignal>
#include <mutex>
#include <optional>
#include <utility>

#include <goro/defer.h>
#include <goro/detail/list.h>
#include <goro/detail/ref.h>
#include <goro/detail/spin_lock.h>
#include <goro/detail/waiter.h>
#include <goro/errors.h>

#include "error.h"
#include "socket.h"

namespace goro::detail {
namespace {

struct LookupQuery final : Shared, Linked<LookupQuery> {
  std::function<void()> lookup;
  Waiter* waiter = nullptr;  // while parked
  std::optional<int> outcome;
};

class LookupThreads {
 public:
  static LookupThreads& shared() {
    static LookupThreads& threads = []() -> LookupThreads& {
      pthread_atfork([] { shared().lock_.lock(); }, [] { shared().lock_.unlock(); },
                     [] { shared().forget_threads(); });
      return *new LookupThreads;
    }();
    return threads;
  }

  void submit(LookupQuery& query) noexcept {
    {
      const std::lock_guard guard(lock_);
      query.retain();
      queue_.push_back(query);
      if (count_ == kMostThreads) return;
      ++count_;
    }
    if (const int error = start_thread()) {
      while (const auto orphan = take_next(Only::kIfLast)) settle(*orphan, error);
    }
  }

  // The first outcome stands. A query that has not started never will.
  void settle(LookupQuery& query, int outcome) noexcept {
    Ref<LookupQuery> unqueued;
    std::unique_lock guard(lock_);
    if (query.outcome) return;
    query.outcome = outcome;
    if (query.is_linked()) {
      queue_.remove(query);
      unqueued = Ref<LookupQuery>::adopt(&query);
    }
    Waiter* waiter = query.waiter;
    if (waiter == nullptr || waiter->try_claim(&query) != Claim::kClaimed) return;
    guard.unlock();
    waiter->unpark();
  }

  int await(LookupQuery& query, std::source_location site) {
    Waiter& waiter = current_waiter();
    waiter.begin_wait({"name lookup", nullptr, site}, Interruptible::kYes);
    std::unique_lock guard(lock_);
    if (const std::optional<int> outcome = query.outcome) {
      guard.unlock();
      waiter.abandon_wait();
      return *outcome;
    }
    query.waiter = &waiter;
    guard.unlock();
    const Wake wake = waiter.park();
    guard.lock();
    query.waiter = nullptr;
    if (wake == Wake::kUnparked) return *query.outcome;
    guard.unlock();
    settle(query, kCutShort);
    throw Interrupted();
  }

 private:
  // Keeps a dead name server from costing a thread per caller.
  static constexpr int kMostThreads = 64;

  enum class Only : bool { kIfQueued, kIfLast };

  // With all signals blocked, as they are meant for the program's own threads.
  static int start_thread() noexcept {
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_t thread{};
    const int error = pthread_create(&thread, nullptr, serve, nullptr);
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
    if (error == 0) pthread_detach(thread);
    return error;
  }

  static void* serve(void* /*nothing*/) noexcept {
    pthread_setname_np(pthread_self(), "goro-lookup");
    while (const auto query = shared().take_next(Only::kIfQueued)) {
      query->lookup();
      shared().settle(*query, 0);
    }
    return nullptr;
  }

  // If there is none, the caller no longer counts as a thread.
  Ref<LookupQuery> take_next(Only condition) noexcept {
    const std::lock_guard guard(lock_);
    if (queue_.empty() || (condition == Only::kIfLast && count_ > 1)) {
      --count_;
      return {};
    }
    return Ref<LookupQuery>::adopt(queue_.pop_front());
  }

  // In the child of a fork, which has neither the threads nor those who wait for them.
  void forget_threads() noexcept {
    while (queue_.pop_front() != nullptr) continue;
    count_ = 0;
    lock_.unlock();
  }

  SpinLock lock_;
  List<LookupQuery> queue_;
  int count_ = 0;
};

}  // namespace

int run_lookup(const Context& ctx, std::function<void()> lookup, std::source_location site) {
  LookupThreads& threads = LookupThreads::shared();
  const auto query = make_ref<LookupQuery>();
  query->lookup = std::move(lookup);
  threads.submit(*query);
  const auto stop = defer(on_cancel(
      ctx, make_job([query] { LookupThreads::shared().settle(*query, kContextCancelled); })));
  const int outcome = threads.await(*query, site);
  return outcome == kContextCancelled ? context_error(ctx) : outcome;
}

}  // namespace goro::detail
