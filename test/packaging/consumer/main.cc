// A user's program. It reaches each part of the library, and each library that goro links.

#include <chrono>
#include <iostream>

#include <goro/goro.h>

int main() {
  goro::run_main([] {
    auto squares = goro::make_chan<int>();
    goro::go([=] {
      for (int i = 0; i < 10; ++i) squares.send(i * i);
      squares.close();
    });
    int sum = 0;
    for (int square : squares) sum += square;

    auto [ctx, cancel] = goro::with_timeout(goro::background(), std::chrono::milliseconds(1));
    goro::select(goro::on_recv(ctx.done()));
    if (absl::IsDeadlineExceeded(ctx.err())) std::cout << "sum " << sum << ", deadline exceeded\n";
    return goro::dump_fibers().empty() ? 1 : 0;
  });
}
