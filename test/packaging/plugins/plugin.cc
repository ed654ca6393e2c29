// A shared object that starts a fiber.
#include <goro/chan.h>
#include <goro/fiber.h>

extern "C" [[gnu::visibility("default")]] void start(const goro::Chan<int>& numbers) {
  goro::go([numbers] { numbers.send(21); });
}
