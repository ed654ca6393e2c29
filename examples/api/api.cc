// A JSON API for notes, which on Ctrl-C finishes the requests under way.
//
//   curl -d '{"text": "buy milk"}' 127.0.0.1:8000/notes
//   curl '127.0.0.1:8000/notes?containing=milk'
//   curl -X DELETE 127.0.0.1:8000/notes/1

#include <json/json.h>

#include <csignal>
#include <cstddef>
#include <cstdio>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>

#include <goro/goro.h>
#include <goro/http.h>
#include <goro/io.h>

#include "duration.h"
#include "server/server.h"

namespace {

namespace http = goro::http;

constexpr std::size_t kMaxBody = 4096;

void reply(http::ResponseWriter& w, int status, const Json::Value& value) {
  Json::StreamWriterBuilder compact;
  compact["indentation"] = "";
  w.headers().set("Content-Type", "application/json");
  w.set_status(status);
  goro::io::fprintln(w, Json::writeString(compact, value));
}

void refuse(http::ResponseWriter& w, int status, const std::string& reason) {
  Json::Value problem;
  problem["error"] = reason;
  reply(w, status, problem);
}

Json::Value note(int id, const std::string& text) {
  Json::Value value;
  value["id"] = id;
  value["text"] = text;
  return value;
}

// The text of a note, or nothing if `json` is no object with one.
std::optional<std::string> text_in(const std::string& json) {
  Json::CharReaderBuilder strict;
  Json::CharReaderBuilder::strictMode(&strict.settings_);
  strict["stackLimit"] = 32;  // The parser recurses, and a fiber's stack does not grow.
  const std::unique_ptr<Json::CharReader> reader(strict.newCharReader());
  try {
    Json::Value value;
    if (reader->parse(json.data(), json.data() + json.size(), &value, nullptr) &&
        value["text"].isString() && !value["text"].asString().empty()) {
      return value["text"].asString();
    }
  } catch (const Json::Exception&) {
    // It is nested too deeply, or is an array.
  }
  return std::nullopt;
}

// No handler holds the lock while it talks to its client, who may be slow.
class Notes {
 public:
  void list(http::ResponseWriter& w, http::Request& r) {
    Json::Value found(Json::arrayValue);
    std::unique_lock guard(mutex_);
    for (const auto& [id, text] : texts_) {
      if (absl::StrContains(text, r.query.get("containing"))) found.append(note(id, text));
    }
    guard.unlock();
    reply(w, 200, found);
  }

  void create(http::ResponseWriter& w, http::Request& r) {
    const auto body = goro::io::read_all(r.body, kMaxBody);
    if (absl::IsResourceExhausted(body.status())) return refuse(w, 413, "the note is too long");
    const auto text = text_in(body.value_or(""));
    if (!text) return refuse(w, 400, "want an object with a text");

    std::unique_lock guard(mutex_);
    const int id = ++last_id_;
    texts_[id] = *text;
    guard.unlock();
    w.headers().set("Location", absl::StrCat("/notes/", id));
    reply(w, 201, note(id, *text));
  }

  // Shows a note, or deletes it and shows what it was.
  void one(http::ResponseWriter& w, http::Request& r) {
    int id = 0;
    if (!absl::SimpleAtoi(r.path_value("id"), &id)) return refuse(w, 404, "no such note");
    std::unique_lock guard(mutex_);
    const std::string text = texts_.contains(id) ? texts_[id] : "";
    if (r.method == "DELETE") texts_.erase(id);
    guard.unlock();
    if (text.empty()) return refuse(w, 404, "no such note");
    reply(w, 200, note(id, text));
  }

 private:
  goro::Mutex mutex_;
  std::map<int, std::string> texts_;
  int last_id_ = 0;
};

http::Mux routes() {
  const auto notes = std::make_shared<Notes>();  // A handler may outlive the grace period.
  http::Mux mux;
  mux.handle("GET /notes", [=](auto& w, auto& r) { notes->list(w, r); });
  mux.handle("POST /notes", [=](auto& w, auto& r) { notes->create(w, r); });
  mux.handle("GET /notes/{id}", [=](auto& w, auto& r) { notes->one(w, r); });
  mux.handle("DELETE /notes/{id}", [=](auto& w, auto& r) { notes->one(w, r); });
  return mux;
}

int run(const std::string& address, Duration grace) {
  auto [ctx, stop] = goro::notify_context(goro::background(), SIGINT, SIGTERM);
  auto listener = server::listen(address);
  if (!listener) return 1;

  http::Server api(routes());
  auto failed = goro::make_chan<absl::Status>(1);
  goro::go([=] { failed.send(api.serve(listener)); });
  std::optional<absl::Status> failure;
  if (goro::select(goro::on_recv(failed, failure), goro::on_recv(ctx.done())) == 0) {
    absl::FPrintF(stderr, "%s\n", failure->message());
    return 1;
  }

  stop();  // A second Ctrl-C ends the process at once.
  goro::io::println("shutting down");
  auto [patience, cancel] = goro::with_timeout(goro::background(), grace);
  auto canceller = goro::defer(cancel);
  if (api.shutdown(patience).ok()) return 0;
  std::fputs("cutting off the requests that are still under way\n", stderr);
  return 1;
}

}  // namespace

int main(int argc, char** argv) {
  const char* address = argc > 1 ? argv[1] : server::kDefaultAddress;
  auto grace = parse_duration(argc > 2 ? argv[2] : "10s");
  if (argc > 3 || !grace) {
    std::fputs("usage: api [ADDRESS [GRACE]]\n", stderr);
    return 2;
  }
  goro::run_main([=] { return run(address, *grace); });
}
