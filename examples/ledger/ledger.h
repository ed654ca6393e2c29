// A ledger, and a client that retries each deposit until it is confirmed.
//
// A request is the line "NUMBER AMOUNT", and its answer is the balance. The client counts its
// requests from 1, so that the server can tell a retry and does not book it twice.
#pragma once

#include <chrono>
#include <functional>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>

#include <absl/strings/str_cat.h>

#include <goro/goro.h>
#include <goro/net.h>

#include "server/server.h"

namespace ledger {

using namespace std::chrono_literals;

using Log = std::function<void(const std::string&)>;

// How the server tells a retry.
enum class Rule {
  kSameAsLast,   // The client waits for each answer, so surely it can repeat only its last request.
  kNotAfterLast  // But a request that it gave up on may still be on its way, and be overtaken.
};

class Book {
 public:
  Book(Rule rule, Log log) : rule_(rule), log_(std::move(log)) {}

  int deposit(int number, int amount) {
    std::lock_guard guard(mutex_);
    bool is_retry = rule_ == Rule::kSameAsLast ? number == last_ : number <= last_;
    if (!is_retry) {
      last_ = number;
      balance_ += amount;
    }
    log_(absl::StrCat("server: ", is_retry ? "skips" : "books", " deposit ", number));
    return balance_;
  }

  int balance() {
    std::lock_guard guard(mutex_);
    return balance_;
  }

 private:
  const Rule rule_;
  const Log log_;
  goro::Mutex mutex_;
  int last_ = 0;
  int balance_ = 0;
};

inline void serve(goro::net::Conn conn, Book& book) {
  goro::net::LineReader input(conn);
  while (auto line = input.read_line()) {
    int number = 0;
    int amount = 0;
    if (!(std::istringstream(*line) >> number >> amount)) return;
    if (!conn.write(absl::StrCat(book.deposit(number, amount), "\n")).ok()) return;
  }
}

class Client {
 public:
  Client(std::string address, Log log) : address_(std::move(address)), log_(std::move(log)) {}

  void deposit(int amount) {
    ++number_;
    while (!try_deposit(amount)) {
      log_(absl::StrCat("client: no answer to deposit ", number_, ", so it reconnects"));
      conn_ = {};
      goro::sleep_for(100ms);
    }
    log_(absl::StrCat("client: deposit ", number_, " is confirmed"));
  }

 private:
  bool try_deposit(int amount) {
    if (!conn_) conn_ = goro::net::dial("tcp", address_).value_or(goro::net::Conn());
    conn_.set_deadline(goro::Clock::now() + 10s);
    return conn_.write(absl::StrCat(number_, " ", amount, "\n")).ok() &&
           goro::net::LineReader(conn_).read_line();
  }

  const std::string address_;
  const Log log_;
  goro::net::Conn conn_;
  int number_ = 0;
};

// The test, which is the same on loopback and in a simulation. Throws if the balance is wrong.
inline void deposit_three_times(Rule rule, const Log& log = [](const std::string&) {}) {
  Book book(rule, log);
  auto listener = *goro::net::listen("tcp", "127.0.0.1:0");
  goro::WaitGroup serving;
  serving.go([&] {
    while (auto conn = server::accept(listener)) serving.go([&, conn] { serve(conn, book); });
  });
  {
    Client client(listener.address(), log);
    for (int count = 0; count < 3; ++count) client.deposit(100);
  }
  listener.close();
  serving.wait();
  if (book.balance() != 300) {
    throw std::logic_error(absl::StrCat("deposited 300, but the balance is ", book.balance()));
  }
}

}  // namespace ledger
