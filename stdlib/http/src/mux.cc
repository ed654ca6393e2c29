// The routes of a Mux: a tree of path segments for each host.
//
// Invariants:
//  - No two routes conflict. So of those that match a request one is the most specific, and a walk
//    that tries a literal, then {name}, then {name...} meets it first.
//  - A route never changes or goes away, so it may be used after the lock is released.

#include <algorithm>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <shared_mutex>
#include <span>
#include <string>
#include <utility>

#include <absl/container/inlined_vector.h>
#include <absl/strings/str_join.h>

#include <goro/errors.h>
#include <goro/http/mux.h>
#include <goro/http/url.h>
#include <goro/rw_mutex.h>

#include "pattern.h"
#include "text.h"

namespace goro::detail::http1 {

class Routes final : public Shared {
 public:
  void add(Pattern pattern, http::Handler handler);
  void dispatch(http::ResponseWriter& w, http::Request& r);

 private:
  struct Route {
    Pattern pattern;
    http::Handler handler;
  };
  using RouteList = std::list<Route>;  // with the same path, and different methods

  struct Node {
    RouteList ending_here;
    RouteList taking_the_rest;
    std::map<std::string, std::unique_ptr<Node>, std::less<>> literals;
    std::unique_ptr<Node> wildcard;
  };

  using Segments = absl::InlinedVector<std::string, 6>;  // decoded

  static Segments split(std::string_view escaped_path);
  static void check_conflicts(const Node& node, const Pattern& pattern, std::size_t depth);
  static void set_path_values(const Pattern& pattern, const Segments& path, http::Request& r);

  // These call visit(list) for each list of routes whose path matches, until it returns true.
  template <class Visit>
  static bool walk(const Node& node, std::span<const std::string> path, const Visit& visit);
  template <class Visit>
  void walk(std::string_view host, const Segments& path, const Visit& visit);

  const Route* find(const http::Request& r, const Segments& path);
  bool wants_final_slash(const http::Request& r, Segments& path, const Route* match);
  void refuse(http::ResponseWriter& w, const http::Request& r, Segments path);

  RWMutex mutex_;
  Node any_host_;
  std::map<std::string, Node> hosts_;
};

namespace {

// The path as it was sent, which tells "%2F" from "/", unless middleware has changed Request::path
// by more than taking off a prefix.
std::string escaped_path_of(const http::Request& r) {
  const std::string_view sent = std::string_view(r.url).substr(0, r.url.find('?'));
  if (!is_one_of('%', sent) && sent == r.path) return r.path;
  std::size_t start = sent.size();
  for (std::size_t decoded = 0; decoded < r.path.size() && start > 0; ++decoded) {
    start -= start >= 3 && sent[start - 3] == '%' ? 3 : 1;
  }
  const auto tail = http::path_unescape(sent.substr(start));
  return tail.ok() && *tail == r.path ? std::string(sent.substr(start)) : escape_segments(r.path);
}

}  // namespace

void Routes::check_conflicts(const Node& node, const Pattern& pattern, std::size_t depth) {
  for (const RouteList* list : {&node.ending_here, &node.taking_the_rest}) {
    for (const Route& route : *list) {
      if (!pattern.conflicts_with(route.pattern)) continue;
      throw Panic(absl::StrCat("pattern ", in_quotes(pattern.text), " conflicts with pattern ",
                               in_quotes(route.pattern.text),
                               ": a request can match both, and neither is more specific"));
    }
  }
  const Pattern::Segment& segment = pattern.segments[std::min(depth, pattern.segments.size() - 1)];
  if (node.wildcard) check_conflicts(*node.wildcard, pattern, depth + 1);
  if (segment.kind != Pattern::Kind::kLiteral) {
    for (const auto& [text, child] : node.literals) check_conflicts(*child, pattern, depth + 1);
  } else if (const auto same = node.literals.find(segment.text); same != node.literals.end()) {
    check_conflicts(*same->second, pattern, depth + 1);
  }
}

void Routes::add(Pattern pattern, http::Handler handler) {
  const std::lock_guard guard(mutex_);
  Node* node = pattern.host.empty() ? &any_host_ : &hosts_[pattern.host];
  check_conflicts(*node, pattern, 0);
  for (const auto& [kind, text] : pattern.segments) {
    if (kind == Pattern::Kind::kRest) break;
    auto& child = kind == Pattern::Kind::kOne ? node->wildcard : node->literals[text];
    if (!child) child = std::make_unique<Node>();
    node = child.get();
  }
  const bool takes_rest = pattern.segments.back().kind == Pattern::Kind::kRest;
  (takes_rest ? node->taking_the_rest : node->ending_here)
      .push_back({std::move(pattern), std::move(handler)});
}

Routes::Segments Routes::split(std::string_view escaped_path) {
  Segments segments;
  while (!escaped_path.empty()) {
    const std::string_view text = escaped_path.substr(1, escaped_path.find('/', 1) - 1);
    escaped_path.remove_prefix(1 + text.size());
    std::string& segment = segments.emplace_back(text);
    if (is_one_of('%', text)) segment = http::path_unescape(text).value_or(segment);
  }
  return segments;
}

template <class Visit>
bool Routes::walk(const Node& node, std::span<const std::string> path, const Visit& visit) {
  if (path.empty()) return visit(node.ending_here);
  const auto literal = node.literals.find(path[0]);
  return (literal != node.literals.end() && walk(*literal->second, path.subspan(1), visit)) ||
         (node.wildcard && !path[0].empty() && walk(*node.wildcard, path.subspan(1), visit)) ||
         visit(node.taking_the_rest);
}

template <class Visit>
void Routes::walk(std::string_view host, const Segments& path, const Visit& visit) {
  const std::shared_lock guard(mutex_);
  if (!hosts_.empty()) {
    const auto own = hosts_.find(absl::AsciiStrToLower(piece(without_port(host))));
    if (own != hosts_.end() && walk(own->second, path, visit)) return;
  }
  walk(any_host_, path, visit);
}

const Routes::Route* Routes::find(const http::Request& r, const Segments& path) {
  const Route* best = nullptr;
  walk(r.host, path, [&](const RouteList& list) {
    for (const Route& route : list) {
      const std::string& method = route.pattern.method;
      if (method == r.method) {
        best = &route;
        break;
      }
      if ((method.empty() && best == nullptr) || (method == "GET" && r.method == "HEAD")) {
        best = &route;
      }
    }
    return best != nullptr;
  });
  return best;
}

// Whether a route names `path` with a slash added, while `match` takes it only as part of a rest.
bool Routes::wants_final_slash(const http::Request& r, Segments& path, const Route* match) {
  if (path.back().empty()) return false;
  if (match != nullptr && match->pattern.segments.back().kind != Pattern::Kind::kRest) return false;
  path.emplace_back();
  const Route* with_slash = find(r, path);
  const bool names_it = with_slash != nullptr && with_slash->pattern.segments.size() == path.size();
  path.pop_back();
  return names_it;
}

void Routes::refuse(http::ResponseWriter& w, const http::Request& r, Segments path) {
  std::set<std::string> allowed;
  const auto collect = [&](const RouteList& list) {
    for (const Route& route : list) allowed.insert(route.pattern.method);
    return false;
  };
  walk(r.host, path, collect);
  if (!path.back().empty()) {
    path.emplace_back();
    walk(r.host, path, collect);
  }
  if (allowed.empty()) return http::not_found(w, r);
  if (allowed.contains("GET")) allowed.insert("HEAD");
  w.headers().set("Allow", absl::StrJoin(allowed, ", "));
  http::error(w, "Method Not Allowed", 405);
}

void Routes::set_path_values(const Pattern& pattern, const Segments& path, http::Request& r) {
  r.path_values.clear();
  for (std::size_t i = 0; i < pattern.segments.size(); ++i) {
    const auto& [kind, name] = pattern.segments[i];
    if (kind == Pattern::Kind::kOne) r.path_values.add(name, path[i]);
    if (kind == Pattern::Kind::kRest && !name.empty()) {
      r.path_values.add(name, absl::StrJoin(path.begin() + i, path.end(), "/"));
    }
  }
}

void Routes::dispatch(http::ResponseWriter& w, http::Request& r) {
  std::string escaped = escaped_path_of(r);
  const bool was_clean = is_clean_path(escaped);
  if (!was_clean) escaped = clean_path(escaped);
  Segments path = split(escaped);
  const Route* route = find(r, path);

  if (const bool add_slash = wants_final_slash(r, path, route); add_slash || !was_clean) {
    const std::string query = r.url.substr(std::min(r.url.find('?'), r.url.size()));
    return http::redirect(w, r, absl::StrCat(escaped, add_slash ? "/" : "", query), 307);
  }
  if (route == nullptr) return refuse(w, r, std::move(path));
  r.pattern = route->pattern.text;
  set_path_values(route->pattern, path, r);
  route->handler(w, r);
}

}  // namespace goro::detail::http1

namespace goro::http {

Mux::Mux() : routes_(detail::make_ref<detail::http1::Routes>()) {}

void Mux::handle(std::string_view pattern, Handler handler) const {
  if (!handler) throw Panic("http: nil handler");
  auto parsed = detail::http1::Pattern::parse(pattern);
  if (!parsed.ok()) {
    throw Panic(absl::StrCat("parsing ", detail::http1::in_quotes(pattern), ": ",
                             parsed.status().message()));
  }
  routes_->add(*std::move(parsed), std::move(handler));
}

void Mux::operator()(ResponseWriter& w, Request& r) const { routes_->dispatch(w, r); }

}  // namespace goro::http
