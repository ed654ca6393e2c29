#include "os/thread_locals.h"

#include <dlfcn.h>
#include <link.h>

#include <goro/detail/services.h>

namespace goro::detail {

GORO_OPAQUE const void* thread_token() noexcept {
  [[gnu::tls_model("initial-exec")]] static constinit thread_local char marker = 0;
  const void* token = &marker;
  asm volatile("" : "+r"(token));  // or the optimiser would find that this is a constant
  return token;
}

void keep_library_loaded() noexcept {
  Dl_info info;
  link_map* object = nullptr;
  const bool found = dladdr1(reinterpret_cast<void*>(&keep_library_loaded), &info,
                             reinterpret_cast<void**>(&object), RTLD_DL_LINKMAP) != 0;
  // The main program has no name.
  if (found && object->l_name[0] != '\0') {
    dlopen(object->l_name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
  }
}

pthread_key_t create_thread_key(void (*at_exit)(void*)) noexcept {
  keep_library_loaded();
  pthread_key_t key{};
  if (pthread_key_create(&key, at_exit) != 0) {
    fatal("out of thread-specific keys (PTHREAD_KEYS_MAX)");
  }
  return key;
}

}  // namespace goro::detail
