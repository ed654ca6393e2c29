#include "relay.h"

#include <pthread.h>

#include <atomic>
#include <cstring>
#include <exception>
#include <memory>
#include <string>
#include <system_error>
#include <thread>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>

#include <goro/detail/process.h>
#include <goro/detail/services.h>

namespace goro::detail {
namespace {

constexpr int kSubscriptionsPerHold = 64;

template <class Cancellations>
void cancel_for_signals(const Cancellations& due) {
  for (const auto& [cancel, signal] : due) {
    cancel(absl::CancelledError(
        absl::StrCat(absl::AsciiStrToLower(strsignal(signal)), " signal received")));
  }
}

}  // namespace

SignalRelay& SignalRelay::instance() {
  static SignalRelay& relay = *new SignalRelay;
  return relay;
}

SignalRelay::SignalRelay() {
  settle_in_process();
  const auto in_child = [] {
    SignalRelay& self = instance();
    self.has_thread_ = false;
    for (Subscription& each : self.subscriptions_) each.epoch = self.epoch_;
    reset_catcher_in_child();
    if (!self.subscriptions_.empty()) {
      resume_at_first_use([]() noexcept { instance().resume_after_fork(); });
    }
    self.lock_.unlock();
  };
  pthread_atfork([] { instance().lock_.lock(); }, [] { instance().lock_.unlock(); }, in_child);
}

void SignalRelay::subscribe(const SendChan<int>& channel, SignalSet signals) {
  add(by_channel_, channel, {.channel = channel, .cancel = {}}, signals);
}

void SignalRelay::unsubscribe(const SendChan<int>& channel) { remove(by_channel_, channel); }

std::uint64_t SignalRelay::subscribe(const CancelFunc& cancel, SignalSet signals) {
  static constinit std::atomic<std::uint64_t> next_id = 0;
  const std::uint64_t id = next_id.fetch_add(1);
  add(by_id_, id, {.channel = {}, .cancel = cancel}, signals);
  return id;
}

void SignalRelay::unsubscribe(std::uint64_t id) { remove(by_id_, id); }

template <class Key>
void SignalRelay::add(std::unordered_map<Key, List::iterator>& index, const Key& key,
                      Subscription fresh, SignalSet signals) {
  note_use_of_process();
  List added;
  added.push_back(std::move(fresh));
  Cancellations none;  // only a channel can be known already
  const std::lock_guard guard(lock_);
  start();
  const auto [entry, is_new] = index.try_emplace(key, added.begin());
  if (is_new) subscriptions_.splice(subscriptions_.end(), added);
  if (collect()) wake_signal_waiter();
  Subscription& subscription = *entry->second;
  catch_up(entry->second, none);
  for_each_signal(signals & ~subscription.signals, [&](int signal) {
    if (listeners_[static_cast<std::size_t>(signal)]++ == 0) catch_signal(signal);
  });
  subscription.signals |= signals;
}

template <class Key>
void SignalRelay::remove(std::unordered_map<Key, List::iterator>& index, const Key& key) {
  note_use_of_process();
  List removed;
  Cancellations due;
  {
    const std::lock_guard guard(lock_);
    const auto entry = index.find(key);
    if (entry == index.end()) return;
    for_each_signal(entry->second->signals, [&](int signal) {
      if (--listeners_[static_cast<std::size_t>(signal)] == 0) release_signal(signal);
    });
    const bool others_are_behind = collect();
    catch_up(entry->second, due);
    removed.splice(removed.end(), subscriptions_, entry->second);
    index.erase(entry);
    if (others_are_behind || subscriptions_.empty()) wake_signal_waiter();
  }
  cancel_for_signals(due);
}

void SignalRelay::start() {
  if (has_thread_) return;
  open_catcher();
  std::thread([this] { relay(); }).detach();
  has_thread_ = true;
}

void SignalRelay::resume_after_fork() noexcept try {
  const std::lock_guard guard(lock_);
  start();
  for (int signal = 1; signal <= kLastSignal; ++signal) {
    if (listeners_[static_cast<std::size_t>(signal)] != 0) catch_signal(signal);
  }
} catch (const std::exception& error) {
  fatal(std::string("cannot listen for signals after fork(): ") + error.what());
}

void SignalRelay::relay() noexcept {
  pthread_setname_np(pthread_self(), "goro-signal");
  for (bool is_needed = true; is_needed;) {
    wait_for_signals();
    const auto due = std::make_shared<Cancellations>();
    std::unique_lock guard(lock_);
    collect();
    const std::uint64_t epoch = epoch_;
    for (int count = 1; !subscriptions_.empty() && subscriptions_.front().epoch < epoch; ++count) {
      catch_up(subscriptions_.begin(), *due);
      if (count % kSubscriptionsPerHold != 0) continue;
      guard.unlock();
      std::this_thread::yield();
      guard.lock();
    }
    is_needed = has_thread_ = !subscriptions_.empty();
    guard.unlock();
    if (due->empty()) continue;
    try {
      std::thread([due] { cancel_for_signals(*due); }).detach();
    } catch (const std::system_error&) {
      cancel_for_signals(*due);
    }
  }
}

// Returns whether a new epoch began.
bool SignalRelay::collect() noexcept {
  const SignalSet caught = take_caught_signals();
  if (caught == 0) return false;
  ++epoch_;
  for_each_signal(caught,
                  [&](int signal) { caught_in_epoch_[static_cast<std::size_t>(signal)] = epoch_; });
  return true;
}

void SignalRelay::catch_up(List::iterator subscription, Cancellations& due) {
  for_each_signal(subscription->signals, [&](int signal) {
    if (caught_in_epoch_[static_cast<std::size_t>(signal)] <= subscription->epoch) return;
    if (subscription->channel) {
      subscription->channel.try_send(signal);
    } else if (!std::exchange(subscription->was_cancelled, true)) {
      due.emplace_back(subscription->cancel, signal);
    }
  });
  subscription->epoch = epoch_;
  subscriptions_.splice(subscriptions_.end(), subscriptions_, subscription);
}

}  // namespace goro::detail
