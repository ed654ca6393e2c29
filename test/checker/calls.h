// Makes a scenario's calls on real channels.
#pragma once

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include <goro/chan.h>

#include "oracle.h"
#include "scenario.h"

namespace goro::checker {

// What became of the run's values.
struct Ledger {
  std::vector<int> owed_destructions;  // by value
  int objects = 0;
};
inline Ledger ledger;

// The element. Moving it writes to both sides, so the race detector follows it.
class Value {
 public:
  explicit Value(std::size_t id) noexcept : id_(static_cast<std::uint32_t>(id)) {
    ++ledger.objects;
    ++ledger.owed_destructions[id];
  }
  Value(Value&& other) noexcept : id_(std::exchange(other.id_, 0)) { ++ledger.objects; }
  ~Value();

  [[nodiscard]] std::size_t id() const noexcept { return id_; }

 private:
  std::uint32_t id_;
};

using Channels = std::array<Chan<Value>, kMaxChannels>;

// Sends, receives, selects or closes. It borrows the handles, and reads them only at the start.
Reply make_call(const Call& call, std::size_t id, const Channels& channels);

// Calls recv_many(), and gives a reply for each of its parts that it came to.
std::vector<Reply> make_batch_call(const Call& call, const Channels& channels);

}  // namespace goro::checker
