// Accepting connections, and shutting down.

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include <goro/defer.h>
#include <goro/fiber.h>
#include <goro/select.h>

#include "connection.h"
#include "server_core.h"
#include "text.h"

namespace goro::detail::http1 {
namespace {

constexpr char kServerClosed[] = "http: Server closed";
constexpr std::chrono::milliseconds kFirstAcceptPause{5};
constexpr std::chrono::milliseconds kLongestAcceptPause{1000};

}  // namespace

ServerCore::ServerCore(http::Handler root, http::ServerOptions settings)
    : handler(std::move(root)), options(std::move(settings)) {
  if (!handler) panic("http: nil handler");
}

template <class Listener>
absl::Status ServerCore::serve(const Listener& listener, std::source_location site) {
  std::unique_lock guard(mutex_);
  const auto closer =
      listener_closers_.emplace(listener_closers_.end(), [&listener] { listener.close(); });
  guard.unlock();
  const auto at_exit = defer([&] {
    listener.close();
    const std::lock_guard again(mutex_);
    listener_closers_.erase(closer);
  });

  const FiberOptions fiber = {.name = "http connection", .stack_size = options.stack_size};
  for (auto pause = kFirstAcceptPause; !is_closing();) {
    auto conn = listener.accept(site);
    if (conn.ok()) {
      pause = kFirstAcceptPause;
      auto connection = std::make_unique<Connection>(*this, Stream(*std::move(conn)));
      if (!admit(*connection)) break;
      spawn_call<Fiber>(&fiber, site, [own = std::move(connection)] { own->serve(); });
    } else if (absl::IsResourceExhausted(conn.status())) {
      log(absl::StrCat("http: Accept error: ", conn.status().message(), "; retrying in ",
                       pause.count(), "ms"));
      goro::sleep_for(std::exchange(pause, std::min(2 * pause, kLongestAcceptPause)), site);
    } else if (!is_closing()) {
      return conn.status();
    }
  }
  return absl::CancelledError(kServerClosed);
}

bool ServerCore::admit(Connection& connection) {
  const std::lock_guard guard(mutex_);
  if (is_closing()) return false;
  connections_.push_back(connection);
  return true;
}

void ServerCore::forget(Connection& connection) {
  const std::lock_guard guard(mutex_);
  if (!connection.is_linked()) return;
  connections_.remove(connection);
  if (is_closing() && connections_.empty()) drained_.close();
}

void ServerCore::begin_closing() {
  const std::lock_guard guard(mutex_);
  if (is_closing()) return;
  closing_.store(true);
  for (const auto& close_listener : listener_closers_) close_listener();
  for (Connection* each = connections_.front(); each != nullptr; each = connections_.after(*each)) {
    each->stop_waiting();
  }
  if (connections_.empty()) drained_.close();
}

absl::Status ServerCore::shutdown(const Context& ctx, std::source_location site) {
  begin_closing();
  goro::select(on_recv(drained_, detail::NoHandler(), site), on_recv(ctx.done()));
  const std::lock_guard guard(mutex_);
  return connections_.empty() ? absl::OkStatus() : ctx.err();
}

void ServerCore::close() {
  begin_closing();
  std::vector<Stream> streams;
  {
    const std::lock_guard guard(mutex_);
    for (auto* each = connections_.front(); each != nullptr; each = connections_.after(*each)) {
      streams.push_back(each->stream());
    }
  }
  for (const Stream& stream : streams) stream.close();  // which may wait, with TLS
}

void ServerCore::log(std::string_view line) const {
  if (options.error_log) return options.error_log(line);
  const std::string whole = std::string(line) + "\n";
  std::fwrite(whole.data(), 1, whole.size(), stderr);
}

}  // namespace goro::detail::http1

namespace goro::http {

Server::Server(Handler handler, ServerOptions options)
    : core_(detail::make_ref<detail::http1::ServerCore>(std::move(handler), std::move(options))) {}

// Each call holds a reference of its own, as whoever sees its effect may destroy this handle.

absl::Status Server::serve(net::Listener listener, std::source_location site) const {
  return detail::Ref(core_)->serve(listener, site);
}

absl::Status Server::serve(tls::Listener listener, std::source_location site) const {
  return detail::Ref(core_)->serve(listener, site);
}

absl::Status Server::shutdown(const Context& ctx, std::source_location site) const {
  return detail::Ref(core_)->shutdown(ctx, site);
}

void Server::close() const { detail::Ref(core_)->close(); }

bool is_server_closed(const absl::Status& status) {
  return absl::IsCancelled(status) && status.message() == detail::http1::kServerClosed;
}

absl::Status listen_and_serve(std::string_view address, Handler handler,
                              std::source_location site) {
  const Server server(std::move(handler));
  const auto listener = net::listen("tcp", address, site);
  return listener.ok() ? server.serve(*listener, site) : listener.status();
}

absl::Status listen_and_serve_tls(std::string_view address, detail::PathView certificate_path,
                                  detail::PathView key_path, Handler handler,
                                  std::source_location site) {
  const Server server(std::move(handler));
  const auto certificate = tls::load_key_pair(certificate_path, key_path);
  if (!certificate.ok()) return certificate.status();
  const auto listener = tls::listen("tcp", address, {.certificates = {*certificate}}, site);
  return listener.ok() ? server.serve(*listener, site) : listener.status();
}

}  // namespace goro::http
