#include "spawn.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>  // NOLINT(readability-duplicate-include): the system's, and not ours
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include <absl/strings/escaping.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>

#include <goro/defer.h>

#include "failure.h"
#include "open_file.h"

namespace goro::detail {
namespace {

bool has_null_byte(std::string_view text) { return text.find('\0') != std::string_view::npos; }

bool is_program(const std::string& path) {
  struct stat about{};
  return stat(path.c_str(), &about) == 0 && !S_ISDIR(about.st_mode) &&
         faccessat(AT_FDCWD, path.c_str(), X_OK, AT_EACCESS) == 0;
}

// Go's exec.LookPath.
absl::StatusOr<std::string> find_program(const std::string& name) {
  if (name.find('/') != std::string::npos) return name;
  const std::string prefix = absl::StrCat("exec: \"", absl::Utf8SafeCEscape(name), "\": ");
  if (const char* search = std::getenv("PATH"); search != nullptr && *search != '\0') {
    for (const absl::string_view directory : absl::StrSplit(search, ':')) {
      std::string path = absl::StrCat(directory.empty() ? "." : directory, "/", name);
      if (!is_program(path)) continue;
      if (path.starts_with('/')) return path;
      return absl::PermissionDeniedError(
          prefix + "cannot run executable found relative to current directory");
    }
  }
  return absl::NotFoundError(prefix + "executable file not found in $PATH");
}

int directory_error(const std::string& path) {
  struct stat about{};
  if (stat(path.c_str(), &about) != 0) return last_error();
  if (!S_ISDIR(about.st_mode)) return ENOTDIR;
  return error_of(faccessat(AT_FDCWD, path.c_str(), X_OK, AT_EACCESS));
}

std::vector<std::string> environment_for(const CommandView& command) {
  std::vector<std::string> given(command.env.begin(), command.env.end());
  if (given.empty()) {
    for (auto* entry = environment_entries(); *entry != nullptr; ++entry)
      given.emplace_back(*entry);
    if (!command.dir.empty()) {
      std::error_code failed;
      const auto directory = std::filesystem::absolute(command.dir, failed);
      if (!failed) given.push_back("PWD=" + directory.lexically_normal().string());
    }
  }
  std::vector<std::string> entries;
  std::set<std::string_view> names;
  for (auto entry = given.rbegin(); entry != given.rend(); ++entry) {
    const std::string_view name = std::string_view(*entry).substr(0, entry->find('='));
    if (!entry->empty() && names.insert(name).second) entries.push_back(*entry);
  }
  std::ranges::reverse(entries);
  return entries;
}

std::vector<char*> c_strings(std::span<const std::string> strings) {
  std::vector<char*> pointers;
  for (const std::string& each : strings) pointers.push_back(const_cast<char*>(each.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

void reset_signals(posix_spawnattr_t& attributes) {
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  // sigfillset() leaves out the C library's own signals, which the child would then ignore.
  std::memset(&signals, 0xff, sizeof(signals));
  sigdelset(&signals, SIGHUP);
  sigdelset(&signals, SIGINT);
  posix_spawnattr_setsigdefault(&attributes, &signals);
}

// Also those that other code opened without O_CLOEXEC.
int close_other_descriptors(posix_spawn_file_actions_t& actions) {
#if __GLIBC_PREREQ(2, 34)
  return posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
#else
  std::error_code failed;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", failed)) {
    const int fd = std::stoi(entry.path().filename());
    if (fd > STDERR_FILENO) posix_spawn_file_actions_addclose(&actions, fd);
  }
  return failed.value();
#endif
}

// Returns 0 and sets `pid`, or returns an error.
int spawn_program(const std::string& program, const CommandView& command,
                  const std::array<os::File, 3>& streams, pid_t& pid) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  // Copies of the streams, which nobody else can close and no dup2() to 0, 1 or 2 replaces.
  std::array<int, 3> copies = {-1, -1, -1};
  const auto clean_up = defer([&] {
    for (const int copy : copies) {
      if (copy >= 0) ::close(copy);
    }
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
  });

  for (std::size_t index = 0; index < streams.size(); ++index) {
    const int target = static_cast<int>(index);
    const auto give = [&](int fd) {
      copies[index] = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
      if (copies[index] < 0) return last_error();
      return posix_spawn_file_actions_adddup2(&actions, copies[index], target);
    };
    const auto file = OpenFile::of(streams[index]);
    const int error = file ? file->descriptor.use(give)
                           : posix_spawn_file_actions_addopen(&actions, target, "/dev/null",
                                                              index == 0 ? O_RDONLY : O_WRONLY, 0);
    if (error != 0) return error;
  }
  if (const int error = close_other_descriptors(actions)) return error;
  if (const std::string directory(command.dir); !directory.empty()) {
    if (const int error = posix_spawn_file_actions_addchdir_np(&actions, directory.c_str())) {
      return error;
    }
  }

  reset_signals(attributes);
  constexpr short kFlags = POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF;
  posix_spawnattr_setflags(&attributes,
                           command.process_group ? short{kFlags | POSIX_SPAWN_SETPGROUP} : kFlags);

  const std::vector<std::string> environment = environment_for(command);
  return posix_spawn(&pid, program.c_str(), &actions, &attributes, c_strings(command.args).data(),
                     c_strings(environment).data());
}

}  // namespace

absl::StatusOr<pid_t> spawn_child(const CommandView& command,
                                  const std::array<os::File, 3>& streams) {
  if (command.args.empty() || command.args[0].empty()) {
    return absl::InvalidArgumentError("exec: no command");
  }
  if (std::ranges::any_of(command.env, has_null_byte)) {
    return absl::InvalidArgumentError("exec: environment variable contains NUL");
  }
  if (std::ranges::any_of(command.args, has_null_byte) || has_null_byte(command.dir)) {
    return path_error("fork/exec", command.args[0], EINVAL);
  }
  const auto program = find_program(command.args[0]);
  if (!program.ok()) return program.status();
  // posix_spawn() would not say which of its steps failed.
  if (const int error = command.dir.empty() ? 0 : directory_error(std::string(command.dir))) {
    return path_error("chdir", command.dir, error);
  }
  pid_t pid = 0;
  if (const int error = spawn_program(*program, command, streams, pid)) {
    return path_error("fork/exec", *program, error);
  }
  return pid;
}

const char* const* environment_entries() noexcept {
  static constexpr const char* kNone = nullptr;
  return environ != nullptr ? environ : &kNone;
}

}  // namespace goro::detail
