// The tests' only view of a channel's inside.
#pragma once

#include <cstdint>

#include <goro/chan.h>

namespace goro::detail {

struct ChannelInspector {
  // How many operations wait in the channel. A select counts once for each of its cases there.
  static int parked(Channel& channel);

  // A send that stalls between taking its ticket and touching its cell, in two halves. The second
  // may be called only after a receiver has taken that ticket too, and says whether the receiver
  // poisoned the cell.
  static std::uint64_t take_sender_ticket(Channel& channel);
  static bool leave_poisoned_cell(Channel& channel, std::uint64_t ticket);
};

}  // namespace goro::detail

namespace goro::test {

template <class T>
detail::Channel& inside(const detail::ChanBase<T>& handle) {
  return *detail::ChanAccess::ref(handle).get();
}

}  // namespace goro::test
