// Runs the commands of a Procfile side by side, prefixes their lines, and restarts those that fail.

#include <algorithm>
#include <csignal>
#include <optional>
#include <string>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/strip.h>

#include <goro/goro.h>
#include <goro/io.h>
#include <goro/os.h>

#include "duration.h"

namespace {

namespace io = goro::io;
namespace os = goro::os;
using namespace std::chrono_literals;

constexpr int kAttempts = 3;
constexpr Duration kFirstPause = 50ms;

struct Service {
  std::string name;
  std::string command;
};

bool is_name_letter(unsigned char letter) {
  return absl::ascii_isalnum(letter) || letter == '-' || letter == '_';
}

absl::StatusOr<std::vector<Service>> read_procfile(const std::string& path) {
  auto file = os::open(path);
  if (!file.ok()) return file.status();
  std::vector<Service> services;
  io::LineReader input(*file);
  for (int number = 1; auto raw = input.read_line(); ++number) {
    auto bad = [&](const char* why) {
      return absl::InvalidArgumentError(absl::StrCat(path, ":", number, ": ", why));
    };
    if (raw->find('\0') != std::string::npos) return bad("not UTF-8 text; is it UTF-16?");
    std::string line(absl::StripAsciiWhitespace(absl::StripPrefix(*raw, "\xEF\xBB\xBF")));
    if (line.find('\r') != std::string::npos) return bad("lines must end in LF or CRLF");
    if (line.empty() || line.starts_with('#')) continue;

    std::size_t colon = std::min(line.find(':'), line.size() - 1);
    Service service = {line.substr(0, colon), line.substr(colon + 1)};
    absl::StripAsciiWhitespace(&service.name);
    if (service.name.empty() || service.command.empty() ||
        !std::ranges::all_of(service.name, is_name_letter)) {
      return bad("expected NAME: COMMAND, with a name of A-Z, a-z, 0-9, - and _");
    }
    if (std::ranges::count(services, service.name, &Service::name) > 0)
      return bad("name used twice");
    services.push_back(service);
  }
  if (!input.err().ok()) return input.err();
  if (services.empty()) return absl::InvalidArgumentError(path + ": no commands");
  return services;
}

// A line that is too long comes out in pieces.
void print_lines(const std::string& name, os::File output) {
  io::LineReader input(output);
  for (;;) {
    while (auto line = input.read_line()) io::println(name, "|", *line);
    if (!absl::IsResourceExhausted(input.err())) return;
    std::string piece(io::LineReader::kDefaultMaxLength, '\0');
    if (io::read_full(input, piece).ok()) io::println(name, "|", piece);
  }
}

// Runs the command until it ends. If `ctx` ends first it is asked to stop, and later made to.
absl::Status run_once(goro::Context ctx, const Service& service, Duration grace) {
  auto pipe = os::pipe();
  if (!pipe.ok()) return pipe.status();
  auto process = os::start(goro::background(), {.args = {"sh", "-c", service.command},
                                                .std_out = pipe->writer,
                                                .std_err = pipe->writer,
                                                .process_group = true});
  pipe->writer.close();
  if (!process.ok()) return process.status();

  auto ended = goro::make_chan<absl::Status>(1);
  goro::go([ended, name = service.name, output = pipe->reader, child = *process] {
    print_lines(name, output);
    ended.send(child.wait());
  });
  std::optional<absl::Status> status;
  if (goro::select(goro::on_recv(ended, status), goro::on_recv(ctx.done())) == 0) return *status;
  process->signal(SIGTERM).IgnoreError();
  if (goro::select(goro::on_recv(ended, status), goro::on_timeout(grace)) == 0) return *status;
  process->kill().IgnoreError();
  pipe->reader.close();  // Something that it started may still hold the other end.
  return *ended.recv();
}

// Returns false if it gave up.
bool supervise(goro::Context ctx, const Service& service, Duration grace) {
  for (int attempt = 1;; ++attempt) {
    absl::Status status = run_once(ctx, service, grace);
    io::println(service.name, "*", status.ok() ? "done" : status.message());
    if (status.ok() || !ctx.err().ok()) return true;
    if (attempt == kAttempts) {
      io::println(service.name, "* giving up after", kAttempts, "attempts");
      return false;
    }
    if (goro::select(goro::on_recv(ctx.done()), goro::on_timeout(attempt * kFirstPause)) == 0) {
      return true;
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  auto grace = parse_duration(argc == 3 ? argv[2] : "5s");
  if (argc < 2 || argc > 3 || !grace) {
    io::fprintln(os::std_err(), "usage: supervisor PROCFILE [GRACE], such as Procfile 5s");
    os::exit(2);
  }

  goro::run_main([&] {
    auto services = read_procfile(argv[1]);
    if (!services.ok()) {
      io::fprintln(os::std_err(), "supervisor:", services.status());
      os::exit(1);
    }
    auto signals = goro::notify_context(goro::background(), SIGINT, SIGTERM, SIGHUP, SIGPIPE);
    auto outcomes = goro::make_chan<bool>();
    for (const Service& service : *services) {
      goro::go([&, service] { outcomes.send(supervise(signals.ctx, service, *grace)); });
    }
    int status = 0;
    for (std::size_t left = services->size(); left > 0; --left) {
      if (!*outcomes.recv()) status = 1;
    }
    return status;
  });
}
