use kanal::{bounded, Receiver, Sender};

fn main() {
    bench_peers::run(bounded, Sender::send, Receiver::recv);
}
