// goro inside a shared object, with a fiber that outlives the call.
#include <goro/goro.h>

extern "C" int sum_in_plugin() {
  goro::go([] {
    for (;;) goro::sleep_for(std::chrono::microseconds(100));
  });
  return goro::run([] {
    auto numbers = goro::make_chan<int>();
    for (int number = 1; number <= 100; ++number) goro::go([=] { numbers.send(number); });
    int sum = 0;
    for (int count = 0; count < 100; ++count) sum += numbers.recv().value_or(0);
    return sum;
  });
}
