// Walking and reading files, for the examples that work on a directory tree.

#pragma once

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <system_error>

#include <absl/status/status.h>
#include <absl/strings/string_view.h>

namespace files {

// Takes a file, or a path that could not be examined with the reason. An error ends the walk.
using Visitor = std::function<absl::Status(const std::string& path, const absl::Status& problem)>;

// Visits `root` or, if that is a directory, the regular files below it. Of symbolic links it
// follows only `root`.
inline absl::Status walk(const std::string& root, const Visitor& visit) {
  namespace fs = std::filesystem;
  std::error_code error;
  if (!fs::is_directory(root, error)) {
    return visit(root, absl::ErrnoToStatus(error.value(), root));
  }
  for (fs::directory_iterator entry(root, error), end; entry != end; entry.increment(error)) {
    // An entry that cannot be examined is walked too, which reports it.
    std::error_code ignored;
    if (entry->is_symlink(ignored) || entry->is_other(ignored)) continue;
    if (absl::Status status = walk(entry->path(), visit); !status.ok()) return status;
  }
  return error ? visit(root, absl::ErrnoToStatus(error.value(), root)) : absl::OkStatus();
}

// Hands the file's content to `consume`, a block at a time, until that returns an error.
inline absl::Status read(const std::string& path,
                         const std::function<absl::Status(absl::string_view)>& consume) {
  auto close = [](std::FILE* file) { std::fclose(file); };
  std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"));
  if (!file) return absl::ErrnoToStatus(errno, path);
  char block[32 * 1024];
  while (std::size_t size = std::fread(block, 1, sizeof block, file.get())) {
    if (absl::Status status = consume({block, size}); !status.ok()) return status;
  }
  return std::ferror(file.get()) ? absl::ErrnoToStatus(errno, path) : absl::OkStatus();
}

}  // namespace files
