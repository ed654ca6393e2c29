// A source that fills its channel on demand, as Go's timers do.
//
// While nobody waits on the channel the feeder needs no timer, so it costs nothing, hides no
// deadlock, and is freed with the channel. Its methods may run on several threads at once and must
// not park. The channel stays alive during each of them, and from watch() to unwatch().
#pragma once

#include <memory>

#include <goro/detail/channel_handle.h>

namespace goro::detail {

class Feeder {
 public:
  Feeder() = default;
  Feeder(const Feeder&) = delete;
  Feeder& operator=(const Feeder&) = delete;
  virtual ~Feeder() = default;

  // A receive is about to look at the channel: send whatever is due.
  virtual void poll() noexcept = 0;
  // A receiver may park: until the matching unwatch(), send values as they fall due.
  virtual void watch() noexcept = 0;
  virtual void unwatch() noexcept = 0;
};

// Gives a fresh, unshared channel of capacity 1 its feeder, which is destroyed when the last handle
// goes. As in Go, len() and cap() of such a channel are 0.
void attach_feeder(Channel& channel, std::unique_ptr<Feeder> feeder) noexcept;

// The feeder's own access. Neither calls back into it, parks or is a schedule point, so both may be
// called under a SpinLock. Each returns whether a value moved.
bool feed(Channel& channel, void* value) noexcept;
bool unfeed(Channel& channel, void* optional) noexcept;

}  // namespace goro::detail
