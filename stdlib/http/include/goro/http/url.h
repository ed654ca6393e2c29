// Go's net/url.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace goro::http {

// scheme://userinfo@host/path?query#fragment. Any part may be empty, and all stay escaped.
struct Url {
  std::string scheme = {};  // in lower case
  std::string userinfo = {};
  std::string host = {};  // with the port, if there is one
  std::string path = {};
  std::string query = {};
  std::string fragment = {};

  // Takes a whole URL or a relative one. It escapes what cannot be sent as it is, such as a space,
  // and fails with kInvalidArgument for a control character, a bad escape or a bad host.
  static absl::StatusOr<Url> parse(std::string_view text);

  // Where a link to `reference` leads from here.
  [[nodiscard]] absl::StatusOr<Url> resolve(std::string_view reference) const;

  [[nodiscard]] std::string to_string() const;

  friend bool operator==(const Url&, const Url&) = default;
};

// Make any text fit to be one segment of a path, or one name or value of a query.
[[nodiscard]] std::string path_escape(std::string_view text);
[[nodiscard]] std::string query_escape(std::string_view text);

// The way back. In a query, "+" is a space.
absl::StatusOr<std::string> path_unescape(std::string_view text);
absl::StatusOr<std::string> query_unescape(std::string_view text);

}  // namespace goro::http
