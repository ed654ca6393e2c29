// Loads the plugins that it is given, and counts the fibers that they add to its own runtime.
#include <dlfcn.h>

#include <iostream>

#include <goro/chan.h>
#include <goro/diagnostics.h>
#include <goro/run.h>

int main(int argc, char** argv) {
  goro::run_main([&] {
    const auto numbers = goro::make_chan<int>();
    const auto before = goro::stats().fibers;
    for (int index = 1; index < argc; ++index) {
      void* start = dlsym(dlopen(argv[index], RTLD_NOW | RTLD_LOCAL), "start");
      reinterpret_cast<void (*)(const goro::Chan<int>&)>(start)(numbers);
    }
    std::cout << goro::stats().fibers - before << " fibers, sum ";
    int sum = 0;
    for (int index = 1; index < argc; ++index) sum += numbers.recv().value();
    std::cout << sum << '\n';
  });
}
