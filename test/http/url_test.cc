// Headers, queries and URLs.

#include <string>
#include <utility>
#include <vector>

#include "sites.h"

namespace goro::test {
namespace {

TEST(HttpFieldsTest, HeadersIgnoreCaseAndKeepOrder) {
  http::Headers headers = {{"Accept", "a"}, {"X", "1"}, {"accept", "b"}};
  EXPECT_EQ(headers.get("ACCEPT"), "a");
  EXPECT_EQ(headers.values("Accept"), (std::vector<std::string>{"a", "b"}));
  headers.set("ACCEPT", "c");
  EXPECT_EQ(headers.values("Accept"), std::vector<std::string>{"c"});
  headers.erase("accept");
  EXPECT_FALSE(headers.has("Accept"));
  EXPECT_EQ(headers.get("Accept"), "");
  ASSERT_EQ(headers.size(), 1U);
  EXPECT_EQ(headers.begin()->value, "1");
}

TEST(HttpFieldsTest, ArgumentsMayPointIntoTheList) {
  http::Headers headers = {{"a", "first"}, {"b", "second"}};
  for (int i = 0; i < 20; ++i) headers.add(headers.begin()->name, headers.get("a"));
  EXPECT_EQ(headers.values("a"), std::vector<std::string>(21, "first"));
  headers.erase(headers.begin()->name);
  ASSERT_EQ(headers.size(), 1U);
  EXPECT_EQ(headers.get("b"), "second");
}

TEST(HttpFieldsTest, Queries) {
  const auto query = http::Values::parse("b=x+y%26&&A=1&bad=%zz&semi=1;2&flag&b==");
  EXPECT_EQ(query.values("b"), (std::vector<std::string>{"x y&", "="}));
  EXPECT_FALSE(query.has("a"));
  EXPECT_EQ(query.encode(), "A=1&b=x+y%26&b=%3D&flag=");
}

TEST(HttpUrlTest, SplitsAndEscapes) {
  EXPECT_EQ(http::Url::parse("HTTPS://u:p@[::1]:8/a b/%2F?q=a b#f").value(),
            (http::Url{"https", "u:p", "[::1]:8", "/a%20b/%2F", "q=a%20b", "f"}));
  EXPECT_EQ(http::Url::parse("mailto:a@b")->to_string(), "mailto:a@b");
  for (const char* bad : {"http://a/\r\nX: y", "http://a b/", "http://a:x/", "http://a/%2",
                          "http://[::1/", "://a", "1.2.3.4:80", "http://a:1:2/"}) {
    EXPECT_EQ(http::Url::parse(bad).status().code(), absl::StatusCode::kInvalidArgument) << bad;
  }
}

TEST(HttpUrlTest, ResolvesLinks) {
  const http::Url page = http::Url::parse("http://u@h/one/two/page?q#f").value();
  for (const auto& [link, whole] :
       std::vector<std::pair<std::string, std::string>>{{"", "http://u@h/one/two/page?q"},
                                                        {"#top", "http://u@h/one/two/page?q#top"},
                                                        {"?n=2", "http://u@h/one/two/page?n=2"},
                                                        {"next", "http://u@h/one/two/next"},
                                                        {".", "http://u@h/one/two/"},
                                                        {"../up/", "http://u@h/one/up/"},
                                                        {"../../../../top", "http://u@h/top"},
                                                        {"/a/./b/..", "http://u@h/a/"},
                                                        {"//other/x", "http://other/x"},
                                                        {"https://other", "https://other"}}) {
    EXPECT_EQ(page.resolve(link).value().to_string(), whole) << link;
  }
}

TEST(HttpUrlTest, EveryByteSurvivesEscaping) {
  std::string all;
  for (int byte = 0; byte < 256; ++byte) all += static_cast<char>(byte);
  const auto url = http::Url::parse("/" + http::path_escape(all) + "?k=" + http::query_escape(all));
  EXPECT_EQ(url.value().path.rfind('/'), 0U);
  EXPECT_EQ(http::path_unescape(url->path).value(), "/" + all);
  EXPECT_EQ(http::Values::parse(url->query).get("k"), all);
}

}  // namespace
}  // namespace goro::test
