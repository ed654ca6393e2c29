// A program that knows nothing of goro, and loads, calls and unloads a plugin that does.
#include <dlfcn.h>

#include <chrono>
#include <cstdio>
#include <thread>

int main(int /*argc*/, char** argv) {
  for (int round = 0; round < 2; ++round) {
    std::thread([&] {
      void* plugin = dlopen(argv[1], RTLD_NOW);
      if (plugin == nullptr) {
        std::puts(dlerror());
        return;
      }
      std::printf("%d\n", reinterpret_cast<int (*)()>(dlsym(plugin, "sum_in_plugin"))());
      dlclose(plugin);
    }).join();
    // The plugin's fiber runs meanwhile, and would crash if its code were gone.
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}
