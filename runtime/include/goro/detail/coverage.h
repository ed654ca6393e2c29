// The entry points of the compilers' coverage runtimes, each null unless it is linked in. They are
// private to the executable, so only code that is compiled with the program can find them.
#pragma once

#include <goro/detail/requirements.h>

namespace goro::detail {

struct Coverage {
  void* gcc_objects;
  void (*gcc_write_object)(void* object);
  void (*gcov_write)();
  int (*llvm_write)();
};

// Unlike weak declarations, these leave the program's own references to the same names strong.
static void* gcov_master __attribute__((weakref("__gcov_master")));
static void gcov_dump_one(void* object) __attribute__((weakref("__gcov_dump_one")));
static void gcov_dump() __attribute__((weakref("__gcov_dump")));
static int llvm_profile_dump() __attribute__((weakref("__llvm_profile_dump")));

[[maybe_unused]] static Coverage linked_coverage() noexcept {
  return {&gcov_master, &gcov_dump_one, &gcov_dump, &llvm_profile_dump};
}

}  // namespace goro::detail
