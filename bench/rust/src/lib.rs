//! The peers on plain threads, for any channel. They take the same arguments as the C++ programs,
//! and print the same JSON.

mod settings;
mod work;

use std::fmt::Debug;
use std::os::raw::{c_int, c_long};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;
use std::{env, process, thread};

use settings::Settings;
use work::{share, Delays, CONSUMER_SIDE, PRODUCER_SIDE};

fn cpu_nanoseconds() -> c_long {
    const CLOCK_PROCESS_CPUTIME_ID: c_int = 2;
    extern "C" {
        fn clock_gettime(clock: c_int, time: *mut [c_long; 2]) -> c_int;
    }
    let mut time = [0; 2];
    // SAFETY: a timespec is two longs.
    let status = unsafe { clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    assert_eq!(status, 0, "clock_gettime failed");
    time[0] * 1_000_000_000 + time[1]
}

fn producer_consumer<S: Clone + Send, R: Clone + Send>(
    settings: &Settings,
    size: u64,
    bounded: impl Fn(usize) -> (S, R),
    send: &(impl Fn(&S, u64) + Sync),
    recv: &(impl Fn(&R) -> u64 + Sync),
) -> String {
    let channels = settings["channels"];
    let (producers, consumers) = (settings["producers"], settings["consumers"]);
    let values = (size - 1) / channels + 1;
    let geometric = settings["geometric"] != 0;
    let before_send = &Delays::draw(PRODUCER_SIDE, settings["producer_work"], geometric);
    let after_recv = &Delays::draw(CONSUMER_SIDE, settings["consumer_work"], geometric);
    let (total_received, total_work) = (&AtomicU64::new(0), &AtomicU64::new(0));

    let (start_cpu, start) = (cpu_nanoseconds(), Instant::now());
    thread::scope(|scope| {
        for _ in 0..channels {
            let (sender, receiver) = bounded(settings["capacity"] as usize);
            for index in 0..producers {
                let sender = sender.clone();
                scope.spawn(move || {
                    let mut work = 0u64;
                    for value in share(values, producers, index) {
                        work = work.wrapping_add(before_send.work_on(value));
                        send(&sender, value);
                    }
                    total_work.fetch_add(work, Relaxed);
                });
            }
            for index in 0..consumers {
                let receiver = receiver.clone();
                scope.spawn(move || {
                    let (mut received, mut work) = (0, 0u64);
                    for _ in share(values, consumers, index) {
                        let value = recv(&receiver);
                        received += value;
                        work = work.wrapping_add(after_recv.work_on(value));
                    }
                    total_received.fetch_add(received, Relaxed);
                    total_work.fetch_add(work, Relaxed);
                });
            }
        }
    });
    let (wall, cpu) = (start.elapsed().as_nanos(), cpu_nanoseconds() - start_cpu);

    let expected = channels * (values * (values - 1) / 2);
    assert_eq!(total_received.load(Relaxed), expected, "the sum received");
    format!(
        r#"{{"operations": {}, "checksum": {}, "wall_ns": {wall}, "cpu_ns": {cpu}}}"#,
        channels * values,
        total_work.load(Relaxed),
    )
}

/// Runs the row that the command line names over the channel that `bounded` makes.
pub fn run<S: Clone + Send, R: Clone + Send, E: Debug, F: Debug>(
    bounded: impl Fn(usize) -> (S, R),
    send: impl Fn(&S, u64) -> Result<(), E> + Sync,
    recv: impl Fn(&R) -> Result<u64, F> + Sync,
) {
    let send = |sender: &S, value| send(sender, value).expect("a channel closed early");
    let recv = |receiver: &R| recv(receiver).expect("a channel closed early");
    let arguments: Vec<String> = env::args().skip(1).collect();
    let settings = settings::from_arguments(&arguments).unwrap_or_else(|reason| {
        eprintln!("{reason}");
        process::exit(2)
    });
    let measure = |size| producer_consumer(&settings, size, &bounded, &send, &recv);
    if let Some(size) = settings["n"].checked_div(settings["warmup_divisor"]) {
        measure(size.max(1));
    }
    println!("{}", measure(settings["n"]));
}
