// Random messages, split and corrupted. GORO_TEST_SEED chooses them.

#include <algorithm>
#include <cstddef>
#include <random>
#include <string>
#include <string_view>

#include "inbox.h"
#include "sites.h"

namespace goro::test {
namespace {

using detail::http1::Expected;

class Messages {
 public:
  std::size_t below(std::size_t bound) { return random_() % bound; }

  // Appends a valid message to `wire`, and what it means to `meaning`, as meaning_of() words it.
  void add(Expected kind, std::string& wire, std::string& meaning) {
    const std::string target = "/" + text(20, "ab/.?=&");
    const bool is_request = kind == Expected::kRequest;
    wire += is_request ? "POST " + target + " HTTP/1.1\r\nHost: h\r\n" : "HTTP/1.1 200 OK\r\n";
    meaning += is_request ? target + "|Host=h" : "200";
    for (std::size_t count = below(4); count > 0; --count) {
      const std::string name = "X" + text(8, "aB-1");
      const std::string value = text(below(10) == 0 ? 3000 : 20, "a:;\"\xff");
      wire += name + ":" + text(3, " \t") + value + text(3, " ") + "\r\n";
      meaning += "|" + name + "=" + value;
    }
    const std::string body = text(below(10) == 0 ? 5000 : 30, "0a\r\n");
    if (below(2) == 0) {
      absl::StrAppend(&wire, "Content-Length: ", body.size(), "\r\n\r\n", body);
      absl::StrAppend(&meaning, "|Content-Length=", body.size());
    } else {
      wire += "transfer-encoding: Chunked\r\n\r\n" + in_chunks(body);
    }
    meaning += "[" + body + "]";
  }

  void corrupt(std::string& wire) {
    for (std::size_t count = 1 + below(3); count > 0 && !wire.empty(); --count) {
      const std::size_t at = below(wire.size());
      const std::size_t how = below(5);
      if (how == 0) wire[at] = static_cast<char>(below(256));
      if (how == 1) wire.insert(at, text(4, "\r\n :;0f\""));
      if (how == 2) wire.erase(at, 1 + below(4));
      if (how == 3) wire.insert(at, wire.substr(below(wire.size()), below(40)));
      if (how == 4 && below(3) == 0) wire.resize(at);
    }
  }

 private:
  std::string text(std::size_t size_bound, std::string_view alphabet) {
    std::string made(below(size_bound), ' ');
    for (char& c : made) c = alphabet[below(alphabet.size())];
    return made;
  }

  std::string in_chunks(const std::string& body) {
    std::string wire;
    for (std::size_t at = 0, size = 1; size != 0; at += size) {
      size = std::min(body.size() - at, 1 + below(body.size() + 1));
      absl::StrAppend(&wire, text(3, "0"), absl::Hex(size), below(4) == 0 ? ";a=\"b\"" : "",
                      "\r\n");
      wire += size == 0 && below(3) == 0 ? "Trailer: t\r\n" : body.substr(at, size);
      wire += "\r\n";
    }
    return wire;
  }

  std::mt19937_64 random_{seed()};
};

// Parses `wire` as it arrives in pieces of at most `most` bytes. A last "!" means that it is bad or
// cut short.
std::string meaning_of(Expected kind, std::string_view wire, std::size_t most, Messages& random) {
  detail::http1::Inbox inbox;
  const auto feed = [&] {
    const std::string_view part = wire.substr(0, most == wire.npos ? most : 1 + random.below(most));
    inbox.append(part);
    wire.remove_prefix(part.size());
    return !part.empty();
  };
  std::string meaning;
  for (detail::http1::Head head; !inbox.empty() || feed();) {
    const auto whole = inbox.take_head(kind, 0, head);
    if (!whole.ok() || (!*whole && !feed())) return meaning + "!";
    if (!*whole) continue;
    meaning += kind == Expected::kRequest ? head.target : absl::StrCat(head.status);
    for (const auto& [name, value] : head.headers) meaning += "|" + name + "=" + value;
    meaning += "[";
    while (!inbox.done()) {
      std::string buffer(1 + random.below(200), '\0');
      const auto count = inbox.take_body(buffer);
      if (!count.ok()) return meaning + "!";
      meaning.append(buffer, 0, *count);
      if (*count == 0 && !inbox.done() && !feed() && !inbox.take_end().ok()) return meaning + "!";
    }
    meaning += "]";
  }
  return meaning;
}

TEST(HttpPropertyTest, SplittingChangesNothingWhetherOrNotAMessageIsCorrupt) {
  Messages random;
  int refused = 0;
  const int rounds = fifth_under_tsan(1000);
  for (int round = 0; round < rounds; ++round) {
    const Expected kind = round % 2 == 0 ? Expected::kRequest : Expected::kResponse;
    std::string wire;
    std::string meaning;
    for (std::size_t count = 1 + random.below(3); count > 0; --count)
      random.add(kind, wire, meaning);
    const std::size_t most = wire.size() < 500 ? 1 + random.below(8) : 300;
    ASSERT_EQ(meaning_of(kind, wire, most, random), meaning) << "round " << round;

    random.corrupt(wire);
    meaning = meaning_of(kind, wire, std::string::npos, random);
    ASSERT_EQ(meaning_of(kind, wire, most, random), meaning) << testing::PrintToString(wire);
    refused += meaning.ends_with('!') ? 1 : 0;
  }
  EXPECT_GT(refused, rounds / 4);
  EXPECT_LT(refused, rounds);
}

TEST(HttpPropertyTest, AServerAnswersCorruptRequestsWithWholeResponses) {
  Messages random;
  simulate(seed(), [&] {
    const Site site(say_body);
    for (int round = 0; round < fifth_under_tsan(200); ++round) {
      std::string wire;
      std::string ignored;
      for (int i = 0; i < 2; ++i) random.add(Expected::kRequest, wire, ignored);
      random.corrupt(wire);
      const std::string answer = site.answer(wire);
      const Note note(testing::PrintToString(wire));
      const std::string meaning = meaning_of(Expected::kResponse, answer, answer.npos, random);
      ASSERT_TRUE(meaning.empty() || meaning.ends_with(']')) << answer;
      ASSERT_EQ(site.answer(wire), answer) << "split otherwise";
      if (const std::size_t refusal = answer.find(" 400 Bad"); refusal != answer.npos) {
        ASSERT_EQ(answer.find("HTTP/1.1 200 OK", refusal), answer.npos) << answer;
      }
    }
    EXPECT_EQ(site.log.str(), "");
  });
}

TEST(HttpPropertyTest, AClientTakesFromACorruptResponseWhatTheParserDoes) {
  Messages random;
  simulate(seed(), [&] {
    std::string wire;
    const ScriptedSite site([&](const net::Conn& conn, int) {
      read_through(conn);
      io::fprint(conn, wire);
    });
    for (int round = 0; round < fifth_under_tsan(200); ++round) {
      std::string meaning;
      wire.clear();
      random.add(Expected::kResponse, wire, meaning);
      random.corrupt(wire);
      meaning = meaning_of(Expected::kResponse, wire, wire.npos, random);
      const auto response = http::get(background(), site.url);
      const auto body = response.ok() ? io::read_all(response->body) : response.status();
      const Note note(testing::PrintToString(wire));
      if (body.ok()) {
        ASSERT_PRED2(has_part, meaning, "[" + *body + "]");
      } else {
        ASSERT_FALSE(meaning.starts_with("200") && meaning.ends_with(']')) << body.status();
      }
    }
  });
}

}  // namespace
}  // namespace goro::test
