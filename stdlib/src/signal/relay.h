// Relays caught signals to the channels and contexts that asked for them.
//
// Invariants:
//  - A signal is caught exactly while some subscription wants it. A thread relays while there is
//    any subscription. It belongs to no runtime, and its being there rules out a deadlock.
//  - Each look at the caught signals that finds one begins an epoch. A subscription catches up with
//    the epochs before it changes, so it gets what came while it listened and nothing earlier. The
//    list is in the order of catching up, so the lock is held for a few subscriptions at a time.
//  - Channels are sent to under the lock, which is what lets stop_notify() promise silence.
//    Contexts are cancelled on another thread, because that may run the user's code, which may
//    wait.
//  - A child of fork() keeps the subscriptions, but catches nothing until it uses goro.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <list>
#include <mutex>
#include <unordered_map>
#include <utility>
#include <vector>

#include <goro/chan.h>
#include <goro/context.h>

#include "catcher.h"

namespace goro::detail {

class SignalRelay {
 public:
  static SignalRelay& instance();

  // For a known channel, this adds signals.
  void subscribe(const SendChan<int>& channel, SignalSet signals);
  void unsubscribe(const SendChan<int>& channel);

  // Returns an id for unsubscribe(), which ignores one that is gone.
  std::uint64_t subscribe(const CancelFunc& cancel, SignalSet signals);
  void unsubscribe(std::uint64_t id);

 private:
  struct Subscription {
    SendChan<int> channel;
    CancelFunc cancel;  // if there is no channel
    SignalSet signals = 0;
    std::uint64_t epoch = 0;
    bool was_cancelled = false;
  };
  using List = std::list<Subscription>;
  using Cancellations = std::vector<std::pair<CancelFunc, int>>;

  SignalRelay();

  template <class Key>
  void add(std::unordered_map<Key, List::iterator>& index, const Key& key, Subscription fresh,
           SignalSet signals);
  template <class Key>
  void remove(std::unordered_map<Key, List::iterator>& index, const Key& key);

  void start();
  void resume_after_fork() noexcept;
  void relay() noexcept;
  bool collect() noexcept;
  void catch_up(List::iterator subscription, Cancellations& due);

  std::mutex lock_;
  List subscriptions_;
  std::unordered_map<SendChan<int>, List::iterator> by_channel_;
  std::unordered_map<std::uint64_t, List::iterator> by_id_;
  std::array<std::size_t, kLastSignal + 1> listeners_ = {};
  std::array<std::uint64_t, kLastSignal + 1> caught_in_epoch_ = {};
  std::uint64_t epoch_ = 0;
  bool has_thread_ = false;
};

}  // namespace goro::detail
