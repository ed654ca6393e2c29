// Gets a simulation's seed out when the process dies in it, or a sanitizer reports.
#pragma once

#include <string>

namespace goro::detail {

// While one exists, fatal signals and the sanitizers print the calling thread's CrashNote. Signals
// then go to whichever handler was there before. So do Ctrl-C and a test runner's timeout, if they
// would end the process.
class CrashWatch {
 public:
  CrashWatch() noexcept;
  CrashWatch(const CrashWatch&) = delete;
  CrashWatch& operator=(const CrashWatch&) = delete;
  ~CrashWatch();
};

// What to print for the calling thread, which must stay the same, until it is destroyed.
class CrashNote {
 public:
  explicit CrashNote(std::string text) noexcept;
  CrashNote(const CrashNote&) = delete;
  CrashNote& operator=(const CrashNote&) = delete;
  ~CrashNote();

  void set_text(std::string text) noexcept;

  // Prints the calling thread's text, unless that was done. Safe in a signal handler.
  static void print() noexcept;

 private:
  std::string text_;
  const char* const outer_;
};

}  // namespace goro::detail
