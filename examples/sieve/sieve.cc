// Prints the first primes, through a chain of fibers that each drop one prime's multiples.

#include <cstdio>

#include <absl/strings/numbers.h>

#include <goro/goro.h>

namespace {

void generate(goro::SendChan<int> out) {
  for (int n = 2;; ++n) {
    out.send(n);
  }
}

void filter(goro::RecvChan<int> in, goro::SendChan<int> out, int prime) {
  for (int n : in) {
    if (n % prime != 0) {
      out.send(n);
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  int count = 25;
  if (argc > 2 || (argc == 2 && (!absl::SimpleAtoi(argv[1], &count) || count < 0))) {
    std::fputs("usage: sieve [COUNT]\n", stderr);
    return 2;
  }

  goro::run_main([count] {
    auto numbers = goro::make_chan<int>();
    goro::go(generate, numbers);
    for (int i = 0; i < count; ++i) {
      int prime = *numbers.recv();
      std::printf("%d\n", prime);
      auto rest = goro::make_chan<int>();
      goro::go(filter, numbers, rest, prime);
      numbers = rest;
    }
  });
}
