// Three programs that work nearly every time.
#pragma once

#include <chrono>
#include <mutex>
#include <optional>

#include <goro/goro.h>

namespace mistakes {

using namespace std::chrono_literals;

// If the timeout wins, nobody ever takes the answer. The remedy is a capacity of 1.
inline void leak_a_sender(int capacity) {
  auto answer = goro::make_chan<int>(capacity);
  goro::go({.name = "lookup"}, [=] {
    goro::sleep_for(1s);
    answer.send(42);
  });
  goro::select(goro::on_recv(answer), goro::on_timeout(1s));
}

// Opposite transfers take the two locks in opposite orders. The remedy is one order for all.
inline void lock_in_two_orders(bool one_order) {
  goro::Mutex checking;
  goro::Mutex savings;
  const auto transfer = [](goro::Mutex& from, goro::Mutex& to) {
    from.lock();
    to.lock();
    to.unlock();
    from.unlock();
  };
  const auto deposit = goro::go({.name = "deposit"}, [&] { transfer(checking, savings); });
  one_order ? transfer(checking, savings) : transfer(savings, checking);
  deposit.join();
}

// The channel is closed after the first result, while the other may be on its way. The remedy is to
// close it once all senders are done.
inline void close_too_soon(bool wait_for_senders) {
  auto results = goro::make_chan<int>(2);
  goro::WaitGroup senders;
  for (int replica = 0; replica < 2; ++replica) senders.go([=] { results.send(replica); });
  results.recv();
  if (wait_for_senders) senders.wait();
  results.close();
  senders.wait();
}

}  // namespace mistakes
