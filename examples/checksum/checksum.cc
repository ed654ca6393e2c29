// Prints the SHA-256 of each file in a tree, hashing four at a time. Stops at the first error.

#include <cstdio>
#include <map>
#include <string>
#include <vector>

#include <absl/status/statusor.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>

#include <goro/goro.h>

#include "files/files.h"
#include "sha256.h"

namespace {

constexpr int kHashers = 4;

struct Checksum {
  std::string path;
  std::string digest;
};

absl::Status find_files(goro::Context ctx, const std::vector<std::string>& roots,
                        goro::SendChan<std::string> paths) {
  auto closer = goro::defer([&] { paths.close(); });
  for (const std::string& root : roots) {
    auto status = files::walk(root, [&](const std::string& path, const absl::Status& problem) {
      if (!problem.ok()) return problem;
      goro::select(goro::on_send(paths, path), goro::on_recv(ctx.done()));
      return ctx.err();
    });
    if (!status.ok()) return status;
  }
  return absl::OkStatus();
}

absl::Status hash_files(goro::Context ctx, goro::RecvChan<std::string> paths,
                        goro::SendChan<Checksum> checksums) {
  for (const std::string& path : paths) {
    Sha256 hash;
    auto status = files::read(path, [&](absl::string_view block) {
      hash.write(block);
      return ctx.err();  // Even a long file is dropped as soon as another has failed.
    });
    if (!status.ok()) return status;
    checksums.send({path, hash.hex_digest()});
  }
  return absl::OkStatus();
}

absl::StatusOr<std::map<std::string, std::string>> hash_all(const std::vector<std::string>& roots) {
  goro::ErrGroup group(goro::background());
  goro::Context ctx = group.context();
  auto paths = goro::make_chan<std::string>();
  auto checksums = goro::make_chan<Checksum>();
  group.go([=] { return find_files(ctx, roots, paths); });
  for (int i = 0; i < kHashers; ++i) {
    group.go([=] { return hash_files(ctx, paths, checksums); });
  }
  absl::Status status;
  goro::go([&] {
    status = group.wait();
    checksums.close();
  });

  std::map<std::string, std::string> digests;
  for (const Checksum& checksum : checksums) {
    digests[checksum.path] = checksum.digest;
  }
  if (!status.ok()) return status;
  return digests;
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<std::string> roots(argv + 1, argv + argc);
  if (roots.empty() || roots[0] == "--help") {
    std::fputs("usage: checksum PATH...\n", stderr);
    return 2;
  }

  goro::run_main([&] {
    auto digests = hash_all(roots);
    if (!digests.ok()) {
      absl::FPrintF(stderr, "checksum: %s\n", digests.status().message());
      return 1;
    }
    for (const auto& [path, digest] : *digests) {
      // sha256sum's format, in which a leading backslash marks an escaped name.
      auto name = absl::StrReplaceAll(path, {{"\\", "\\\\"}, {"\n", "\\n"}, {"\r", "\\r"}});
      absl::PrintF("%s%s  %s\n", name == path ? "" : "\\", digest, name);
    }
    return 0;
  });
}
