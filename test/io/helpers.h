// What the tests of io, os and TLS share.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <filesystem>
#include <random>
#include <span>
#include <string>
#include <string_view>
#include <system_error>

#include <absl/status/statusor.h>

#include <goro/io.h>

#include "net/sockets.h"

namespace goro::test {

inline std::string random_bytes(std::mt19937_64& random, std::size_t size) {
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random());
  return bytes;
}

// Gives out `text` in pieces of random size, and then ends or fails with `end`.
struct Trickle {
  absl::StatusOr<std::size_t> read(std::span<char> buffer) {
    if (at == text.size() && !end.ok()) return end;
    const std::size_t count =
        text.copy(buffer.data(), std::min(buffer.size(), 1 + random() % most), at);
    at += count;
    return count;
  }

  std::string text;
  std::size_t most = 3;
  std::mt19937_64 random{seed()};
  absl::Status end = {};
  std::size_t at = 0;
};

// What one read() gives: its bytes, or the message of its failure.
inline std::string one_read(const io::Reader& from, std::size_t most = 4096) {
  std::string text(most, '\0');
  const auto count = from.read(text);
  return count.ok() ? text.substr(0, *count) : std::string(count.status().message());
}

class ScratchDirectory {
 public:
  ScratchDirectory() {
    std::string name = std::filesystem::temp_directory_path() / "goro-test-XXXXXX";
    if (mkdtemp(name.data()) == nullptr) std::abort();
    path_ = std::filesystem::canonical(name);
  }
  ScratchDirectory(const ScratchDirectory&) = delete;
  ~ScratchDirectory() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  [[nodiscard]] std::string path() const { return path_; }
  std::string operator/(std::string_view name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

}  // namespace goro::test
