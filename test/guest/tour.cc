// Hands each kind of object across to the libraries and back, for a build with unusual flags.
#include <chrono>
#include <iostream>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include <goro/goro.h>
#include <goro/http.h>
#include <goro/io.h>
#include <goro/net.h>
#include <goro/os.h>
#include <goro/tls.h>

namespace {

using namespace goro;

void show_channels() {
  const auto numbers = make_chan<int>(3);
  std::optional<int> number;
  Selector selector;
  for (int count = 0; count < 20; ++count) selector.add(on_recv(make_chan<int>()));
  selector.add(on_recv(numbers, number));
  for (int value = 1; value <= 3; ++value) numbers.send(value);
  const int chosen = selector.select();
  std::vector<int> rest;
  numbers.recv_many(rest, 5);
  io::println("channels", chosen, *number, rest.at(0), rest.at(1));
}

void show_contexts() {
  struct Key {
    bool operator==(const Key&) const = default;
  };
  ErrGroup group(with_value(background(), Key(), std::vector<int>{7}));
  const Context ctx = group.context();
  group.go([] { return absl::NotFoundError("missing"); });
  io::println("contexts", ctx.value<std::vector<int>>(Key())->at(0),
              ctx.value<int>(Key()) == nullptr, std::string(group.wait().message()));
}

void show_processes() {
  os::Command command = {.args = {"sh", "-c", "echo $WORD; cat"}, .env = os::environment()};
  command.env.emplace_back("WORD=one");
  command.std_in = io::Buffer("two\n");
  const io::LineReader lines(io::Buffer(os::output(background(), command).value()));
  const std::string first = lines.read_line().value();
  io::println("processes", first, lines.read_line().value());
}

void show_https(const char* certificate, const char* key) {
  const tls::Config config = {.certificates = {tls::load_key_pair(certificate, key).value()},
                              .root_cas = tls::load_cert_pool(certificate).value(),
                              .next_protos = {"http/1.1", "other"}};
  const tls::Listener listener = tls::listen("tcp", "127.0.0.1:0", config).value();
  const http::Mux mux;
  mux.handle("POST /{name}", [](http::ResponseWriter& w, http::Request& r) {
    for (const std::string& tag : r.query.values("tag")) w.headers().add("Tag", tag);
    io::fprint(w, r.path_value("name"), " ", r.tls->negotiated_protocol, " ");
    io::copy(w, r.body).IgnoreError();
  });
  const http::Server server(mux);
  const Fiber serving = go([=] { server.serve(listener).IgnoreError(); });
  const std::string url = "https://" + listener.address() + "/path?tag=a&tag=b";
  const http::Response response = http::Client({.tls = config})
                                      .post(background(), url, "text/plain", io::Buffer("body"))
                                      .value();
  io::println("https", response.headers.values("Tag").at(1), io::read_all(response.body).value());
  server.close();
  serving.join();
}

void show_failures() {
  try {
    explore(2, {.quiet = true}, [] { throw std::range_error("planted"); });
  } catch (const ExploreFailure& failure) {
    io::println("failures", failure.seed(), std::string(failure.what()).find("planted") < 1000);
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) return 64;
  show_failures();
  run_main([&] {
    show_channels();
    show_contexts();
    show_processes();
    show_https(argv[1], argv[2]);
  });
}
