// What a client decides: how a request is written, when it is retried, and where it is redirected.

#include <algorithm>
#include <string>
#include <utility>

#include <absl/strings/cord.h>
#include <absl/strings/escaping.h>

#include <goro/detail/services.h>
#include <goro/http/client.h>
#include <goro/http/url.h>

#include "call.h"
#include "pool.h"
#include "text.h"

namespace goro::detail::http1 {

// Only the user's handles refer to this. Calls and idle connections refer to the pool.
class ClientCore final : public Shared {
 public:
  explicit ClientCore(http::ClientOptions options) : pool(make_ref<Pool>(std::move(options))) {}
  ~ClientCore() override { pool->close_for_good(); }

  const Ref<Pool> pool;
};

namespace {

// The body of a redirect is read if it is this short, to keep the connection.
constexpr std::uint64_t kMaxRedirectBody = 2048;

absl::StatusOr<Origin> origin_of(const http::Url& url) {
  if (url.scheme != "http" && url.scheme != "https") {
    return absl::InvalidArgumentError("unsupported protocol scheme " + in_quotes(url.scheme));
  }
  std::string_view name = without_port(url.host);
  std::string port = url.host.substr(std::min(name.size() + 1, url.host.size()));
  if (port.empty()) port = url.scheme == "https" ? "443" : "80";
  if (name.starts_with('[')) name = name.substr(1, name.size() - 2);
  if (name.empty()) return absl::InvalidArgumentError("http: no Host in request URL");
  const std::string with_zone = http::path_unescape(name).value_or(std::string(name));
  return Origin{url.scheme == "https", absl::AsciiStrToLower(with_zone), std::move(port)};
}

absl::Status check_fields(const http::Headers& headers) {
  for (const auto& [name, value] : headers) {
    if (!is_token(name) || name.size() > kMaxFieldPart) {
      return absl::InvalidArgumentError("invalid header field name " + in_quotes(name));
    }
    if (std::ranges::any_of(value, is_forbidden_in_value) || value.size() > kMaxFieldPart) {
      // The value may be a secret.
      return absl::InvalidArgumentError("invalid header field value for " + in_quotes(name));
    }
  }
  return absl::OkStatus();
}

std::string basic_credentials(const http::Url& url) {
  const std::string pair = http::path_unescape(url.userinfo).value_or("");
  return "Basic " + absl::Base64Escape(is_one_of(':', url.userinfo) ? pair : pair + ":");
}

absl::StatusOr<Outgoing> prepare(const http::Request& request, const http::Url& url,
                                 bool may_keep_alive) {
  const std::string& method = request.method;
  if (!is_token(method)) return absl::InvalidArgumentError("invalid method " + in_quotes(method));
  const std::string& host = request.host.empty() ? url.host : request.host;
  if (!is_host(host)) return absl::InvalidArgumentError("invalid Host " + in_quotes(host));

  Outgoing out = {.head = "", .body = request.body, .length = request.body.content_length()};
  if (const auto text = BodySource::text_of(out.body)) out.length = text->size();
  if (!out.length) out.length = parse_length(request.headers.get("Content-Length"));
  out.is_head_request = method == "HEAD";
  out.keep_alive = may_keep_alive && !lists_token(request.headers.get("Connection"), "close");

  http::Headers headers = {{"Host", host}};
  for (const auto& [name, value] : request.headers) {
    if (!lists_token("Host,Content-Length,Transfer-Encoding", name)) headers.add(name, value);
  }
  if (!headers.has("User-Agent")) headers.add("User-Agent", "goro-http-client/1.1");
  if (!url.userinfo.empty() && !headers.has("Authorization")) {
    headers.add("Authorization", basic_credentials(url));
  }
  if (!out.keep_alive) headers.set("Connection", "close");
  if (!out.length) {
    headers.add("Transfer-Encoding", "chunked");
  } else if (*out.length != 0 || method == "POST" || method == "PUT" || method == "PATCH") {
    headers.add("Content-Length", absl::StrCat(*out.length));
  }
  if (absl::Status status = check_fields(headers); !status.ok()) return status;

  const std::string target =
      absl::StrCat(url.path.empty() ? "/" : url.path, url.query.empty() ? "" : "?", url.query);
  append_request_head(out.head, method, target, headers);
  return out;
}

bool is_safe_to_repeat(const http::Request& request) {
  const std::string& method = request.method;
  return BodySource::text_of(request.body) &&
         (method == "GET" || method == "HEAD" || method == "OPTIONS" || method == "TRACE" ||
          request.headers.has("Idempotency-Key") || request.headers.has("X-Idempotency-Key"));
}

// A server may close an idle connection just as it is reused. Each retry uses one up.
absl::StatusOr<http::Response> round_trip(const Ref<Pool>& pool, const Ref<CallScope>& scope,
                                          const http::Request& request, const http::Url& url,
                                          std::source_location site) {
  const absl::StatusOr<Origin> origin = origin_of(url);
  if (!origin.ok()) return origin.status();
  const auto outgoing = prepare(request, url, pool->options.max_idle_connections != 0);
  if (!outgoing.ok()) return outgoing.status();
  for (;;) {
    if (absl::Status ended = scope->ctx.cause(); !ended.ok()) return ended;
    Ref<Link> link = pool->take(*origin);
    const bool is_reused = static_cast<bool>(link);
    if (!is_reused) {
      auto fresh = pool->dial(scope->ctx, *origin, site);
      if (!fresh.ok()) return scope->ctx.err().ok() ? fresh.status() : scope->ctx.cause();
      link = *std::move(fresh);
    }
    const auto call = make_ref<Call>(pool, std::move(link), scope);
    auto response = call->start(*outgoing, site);
    if (!is_reused || !call->went_unanswered() || !is_safe_to_repeat(request)) return response;
  }
}

bool keeps_method(int status) { return status == 307 || status == 308; }

bool can_follow(const http::Response& response, const http::Request& request) {
  if (response.headers.get("Location").empty()) return false;
  if (keeps_method(response.status)) return BodySource::text_of(request.body).has_value();
  return response.status >= 301 && response.status <= 303;
}

bool may_have_credentials(const http::Url& from, const http::Url& to) {
  const absl::StatusOr<Origin> old = origin_of(from);
  const absl::StatusOr<Origin> next = origin_of(to);
  if (!old.ok() || !next.ok()) return false;
  const bool is_upgrade =
      *old == Origin{false, old->host, "80"} && *next == Origin{true, old->host, "443"};
  return *old == *next || is_upgrade;
}

void adapt_to_redirect(http::Request& request, int status, const http::Url& from,
                       const http::Url& to) {
  if (!keeps_method(status)) {
    if (request.method != "HEAD") request.method = "GET";
    request.body = {};
    for (const char* name :
         {"Content-Type", "Content-Encoding", "Content-Language", "Content-Location"}) {
      request.headers.erase(name);
    }
  }
  if (may_have_credentials(from, to)) return;
  request.host.clear();
  for (const char* name : {"Authorization", "Proxy-Authorization", "WWW-Authenticate",
                           "Proxy-Authenticate", "Cookie", "Cookie2"}) {
    request.headers.erase(name);
  }
}

// Leaves in `url` the last one tried.
absl::StatusOr<http::Response> follow_redirects(const Ref<Pool>& pool, const Context& ctx,
                                                http::Request& request, http::Url& url,
                                                std::source_location site) {
  const auto scope = make_ref<CallScope>(ctx, pool->options.timeout);
  const std::size_t most = pool->options.max_redirects;
  for (std::size_t tries = 1;; ++tries) {
    auto response = round_trip(pool, scope, request, url, site);
    if (!response.ok()) return response;
    if (most == 0 || !can_follow(*response, request)) {
      response->url = url.to_string();
      return response;
    }
    if (tries > most) {
      return absl::ResourceExhaustedError(absl::StrCat("stopped after ", tries, " redirects"));
    }
    absl::StatusOr<http::Url> next = url.resolve(response->headers.get("Location"));
    if (!next.ok()) {
      return absl::InvalidArgumentError(
          absl::StrCat("failed to parse Location header: ", next.status().message()));
    }
    if (response->body.content_length().value_or(kMaxRedirectBody) < kMaxRedirectBody) {
      io::read_all(response->body, kMaxRedirectBody, site).IgnoreError();
    }
    adapt_to_redirect(request, response->status, url, *next);
    url = *std::move(next);
  }
}

// As Go words it: Get "http://user:***@host/": EOF. It keeps what net::error_number() reads.
absl::Status in_request(const absl::Status& status, std::string method, http::Url url) {
  if (const std::size_t colon = url.userinfo.find(':'); colon != std::string::npos) {
    url.userinfo.replace(colon + 1, std::string::npos, "***");
  }
  if (!is_token(method)) method = "Send";
  std::transform(method.begin() + 1, method.end(), method.begin() + 1, to_lower);
  absl::Status result(
      status.code(), absl::StrCat(method, " ", in_quotes(url.to_string()), ": ", status.message()));
  status.ForEachPayload(
      [&](absl::string_view type, const absl::Cord& payload) { result.SetPayload(type, payload); });
  return result;
}

http::Client default_client() {
  if (in_simulation()) return {};  // simulations share nothing, so that a seed replays
  static const http::Client& shared = *new http::Client;
  return shared;
}

}  // namespace
}  // namespace goro::detail::http1

namespace goro::http {

Client::Client() : Client(ClientOptions()) {}

Client::Client(ClientOptions options)
    : core_(detail::make_ref<detail::http1::ClientCore>(std::move(options))) {}

absl::StatusOr<Response> Client::send(const Context& ctx, Request request,
                                      std::source_location site) const {
  const auto pool = core_->pool;  // whoever sees the call's effect may destroy this handle
  absl::StatusOr<Url> url = Url::parse(request.url);
  if (!url.ok()) return url.status();
  if (request.method.empty()) request.method = "GET";
  if (request.host.empty()) request.host = request.headers.get("Host");
  const std::string method = request.method;
  auto response = detail::http1::follow_redirects(pool, ctx, request, *url, site);
  if (!response.ok()) return detail::http1::in_request(response.status(), method, *url);
  return response;
}

absl::StatusOr<Response> Client::get(const Context& ctx, std::string_view url,
                                     std::source_location site) const {
  return send(ctx, {.url = std::string(url)}, site);
}

absl::StatusOr<Response> Client::head(const Context& ctx, std::string_view url,
                                      std::source_location site) const {
  return send(ctx, {.method = "HEAD", .url = std::string(url)}, site);
}

absl::StatusOr<Response> Client::post(const Context& ctx, std::string_view url,
                                      std::string_view content_type, Body body,
                                      std::source_location site) const {
  Request request = {.method = "POST", .url = std::string(url), .body = std::move(body)};
  request.headers.set("Content-Type", content_type);
  return send(ctx, std::move(request), site);
}

void Client::close_idle_connections() const { detail::Ref(core_->pool)->close_idle(); }

absl::StatusOr<Response> get(const Context& ctx, std::string_view url, std::source_location site) {
  return detail::http1::default_client().get(ctx, url, site);
}

absl::StatusOr<Response> head(const Context& ctx, std::string_view url, std::source_location site) {
  return detail::http1::default_client().head(ctx, url, site);
}

absl::StatusOr<Response> post(const Context& ctx, std::string_view url,
                              std::string_view content_type, Body body, std::source_location site) {
  return detail::http1::default_client().post(ctx, url, content_type, std::move(body), site);
}

}  // namespace goro::http
