#include "pool.h"

#include <poll.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <memory>
#include <mutex>

#include <goro/defer.h>
#include <goro/detail/services.h>
#include <goro/fiber.h>

namespace goro::detail::http1 {
namespace {

// Asks the system, since the poller may not yet have told the watching fiber.
bool has_input(const net::Conn& socket) {
  if (in_simulation()) return false;
  pollfd query = {.fd = socket.native_handle(), .events = POLLIN, .revents = 0};
  return poll(&query, 1, 0) > 0;
}

}  // namespace

// Its destructor does the tidying, so that an interrupted fiber does it too.
class Pool::Watch {
 public:
  Watch(Pool& pool, Ref<Link> link) : pool_(Ref<Pool>::share(pool)), link_(std::move(link)) {
    link_->watched.lock();
    link_->is_spoiled = true;
  }
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;

  ~Watch() {
    std::unique_lock guard(pool_->mutex_);
    const bool is_unwanted = std::erase(pool_->idle_, link_) != 0;
    guard.unlock();
    if (is_unwanted) link_->stream.close();
    link_->watched.unlock();
  }

  void run() {
    std::array<char, 1> byte;
    link_->is_spoiled = !timed_out(link_->stream.read(byte).status());
  }

 private:
  const Ref<Pool> pool_;
  const Ref<Link> link_;
};

absl::StatusOr<Ref<Link>> Pool::dial(const Context& ctx, const Origin& origin,
                                     std::source_location site) const {
  const CancelableContext limit = goro::with_deadline(ctx, deadline_in(options.dial_timeout));
  const auto at_exit = defer(limit.cancel);
  const std::string address = net::join_host_port(origin.host, origin.port);
  const auto socket =
      options.dial ? options.dial(limit.ctx, address) : net::dial(limit.ctx, "tcp", address, site);
  if (!socket.ok()) return socket.status();
  if (!origin.is_secure) return make_ref<Link>(origin, *socket, Stream(*socket));

  tls::Config config = options.tls;
  if (config.server_name.empty()) config.server_name = origin.host;
  const tls::Conn secure = tls::client(*socket, config);
  if (absl::Status status = secure.handshake(limit.ctx, site); !status.ok()) return status;
  return make_ref<Link>(origin, *socket, Stream(secure));
}

Ref<Link> Pool::take(const Origin& origin) {
  for (;;) {
    std::unique_lock guard(mutex_);
    const auto found = std::find_if(idle_.rbegin(), idle_.rend(),
                                    [&](const Ref<Link>& link) { return link->origin == origin; });
    if (found == idle_.rend()) return {};
    Ref<Link> link = std::move(*found);
    idle_.erase(std::next(found).base());
    guard.unlock();

    link->stream.set_read_deadline(kLongAgo);
    const std::lock_guard unwatched(link->watched);
    if (!link->is_spoiled && !has_input(link->socket)) return link;
    link->socket.close();
  }
}

void Pool::put(Ref<Link> link) {
  link->inbox = Inbox();
  link->stream.set_read_deadline(deadline_in(options.idle_timeout));
  auto watch = std::make_unique<Watch>(*this, link);
  Ref<Link> surplus = link;
  {
    const std::lock_guard guard(mutex_);
    if (!closed_) {
      idle_.push_back(std::exchange(surplus, {}));
      if (idle_.size() > options.max_idle_connections) {
        surplus = std::move(idle_.front());
        idle_.erase(idle_.begin());
      }
    }
  }
  if (surplus) surplus->stream.close();
  if (surplus == link) return;
  go(FiberOptions{.name = "http idle"}, [own = std::move(watch)] { own->run(); });
}

void Pool::close_idle() {
  std::unique_lock guard(mutex_);
  const std::vector<Ref<Link>> links = std::exchange(idle_, {});
  guard.unlock();
  for (const Ref<Link>& link : links) link->stream.close();
}

void Pool::close_for_good() {
  {
    const std::lock_guard guard(mutex_);
    closed_ = true;
  }
  close_idle();
}

}  // namespace goro::detail::http1
