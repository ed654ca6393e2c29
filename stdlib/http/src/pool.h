// A client's connections, and those of them that wait to be reused.
//
// Invariants:
//  - An idle link has a fiber that reads it, and so notices at once when the server closes it. That
//    fiber holds the link's `watched` lock, and takes the link out of the pool before it unlocks.
//  - Whoever takes a link out of the pool ends that read and waits for the lock.
//  - So an idle link lasts no longer than the runtime or simulation that last used it.
#pragma once

#include <source_location>
#include <string>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include <goro/context.h>
#include <goro/detail/ref.h>
#include <goro/http/client.h>
#include <goro/mutex.h>
#include <goro/net.h>

#include "inbox.h"
#include "stream.h"

namespace goro::detail::http1 {

// Where a connection leads.
struct Origin {
  bool is_secure = false;
  std::string host;  // in lower case, without brackets
  std::string port;

  friend bool operator==(const Origin&, const Origin&) = default;
};

struct Link final : Shared {
  Link(Origin to, net::Conn beneath, Stream over)
      : origin(std::move(to)), socket(std::move(beneath)), stream(std::move(over)) {}

  const Origin origin;
  const net::Conn socket;  // closing it never waits, and ends every call on `stream`
  const Stream stream;
  Inbox inbox;

  Mutex watched;
  bool is_spoiled = false;  // the server closed it, or spoke out of turn
};

class Pool final : public Shared {
 public:
  explicit Pool(http::ClientOptions settings) : options(std::move(settings)) {}

  absl::StatusOr<Ref<Link>> dial(const Context& ctx, const Origin& origin,
                                 std::source_location site) const;

  // The idle link that was used last, or none.
  Ref<Link> take(const Origin& origin);

  // For a link that is between two exchanges.
  void put(Ref<Link> link);

  void close_idle();
  void close_for_good();

  const http::ClientOptions options;

 private:
  class Watch;

  Mutex mutex_;
  std::vector<Ref<Link>> idle_;  // the oldest first
  bool closed_ = false;
};

}  // namespace goro::detail::http1
