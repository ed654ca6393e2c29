"""The tables of timed rows, and how far ahead of its peers goro must be in them."""

from dataclasses import dataclass

from . import rows
from .programs import BOOST, CROSSBEAM, EARLIER, GO, KANAL, KOTLIN, MUTEX_RING, PEERS


@dataclass(frozen=True)
class Target:
    row: str
    about: str = ""
    must: float = 0
    goal: float = 0
    peers: tuple[str, ...] = ()
    """Those that run it besides the table's baseline, to which `must` and `goal` are ratios."""
    figure: str = "wall_ns"

    @property
    def name(self) -> str:
        return self.row.removeprefix("programs/").removeprefix("chan_test/")

    @property
    def label(self) -> str:
        return f"`{self.name}`" + " p99" * (self.figure == "p99_delay_ns")


@dataclass(frozen=True)
class Table:
    key: str
    title: str
    targets: list[Target]
    mean: Target | None = None
    baseline: str = GO

    @property
    def other_peers(self) -> list[str]:
        named = {peer for target in self.targets for peer in target.peers}
        return [*filter(named.__contains__, PEERS), EARLIER]


_ALL = (KOTLIN, BOOST, MUTEX_RING)
HAND_OFFS = Table("hand-offs", "Hand-offs", [
    Target("pingpong", "Two fibers, two rendezvous channels", 3, 5, (KOTLIN, BOOST)),
    Target("rendezvous", "A producer and a consumer, a little work", 2.1, 3, _ALL),
    Target("rendezvous1k", "The same, 1,000 fibers", 2, 4, _ALL),
    Target("buffered", "Capacity 64, one pair", 1.2, 2, _ALL),
    Target("buffered1k", "Capacity 64, 1,000 fibers", 1.4, 3, _ALL),
    Target("select", "Fan-in from two channels, beside an idle one", 2.5, 4, (KOTLIN,)),
    Target("reply", "A request with a fresh reply channel", 3, 5, (BOOST,)),
    Target("spawn", "Batches of 1,000 empty fibers", 3.5, 8, (BOOST,)),
    Target("skynet", "A tree with a million leaves", 8, 15, (BOOST,)),
    Target("sieve", "A chain of 2,000 filters", 1.3, 3, (BOOST,)),
], mean=Target("mean", must=2.5, goal=4))

RUNTIME = Table("runtime", "Waking, timers, locks and sockets", [
    Target("heavy", "A pair with 50 µs of work on each side", 1.3, 1.9, (BOOST,)),
    Target("wake", "The delay of a fiber whose waker computes on", 1, 3, (BOOST,),
           "median_delay_ns"),
    Target("wake", "Its 99th percentile", 1, 3, (BOOST,), "p99_delay_ns"),
    Target("timeout", "Receives with a timeout, 10,000 fibers", 1.5, 4, (BOOST,)),
    Target("mutex", "One mutex, 100 fibers", 1, 2, (BOOST,)),
    Target("echo", "100 loopback TCP connections", 1, 1.3),
])

THREADS = Table("threads", "Plain threads", [
    Target("threads/0", "Two threads, rendezvous", 0.8, 1.5, (KANAL,)),
    Target("threads/64", "Two threads, capacity 64", 0.8, 1.5, (KANAL,)),
], baseline=CROSSBEAM)


def _program(name: str, about: str, figure: str = "wall_ns") -> Target:
    return Target(f"programs/{name}", about, 0.95, figure=figure)


PROGRAMS = Table("programs", "Whole programs", [
    _program("pool", "A pool of 8, jobs of 1 µs, a results channel"),
    _program("pipeline0", "Four stages of 1 µs, unbuffered"),
    _program("pipeline16", "Four stages of 0.3 µs, capacity 16"),
    _program("fan_out", "A request with a timeout, sent to three fibers"),
    _program("broadcast", "One publisher, 1,000 buffered subscribers"),
    _program("wide_select", "A select over eight channels that parks each time"),
    _program("cancellable", "Two busy loops that check one context"),
    _program("semaphore", "A channel as a semaphore that never fills"),
    _program("free_list", "A channel as a free list"),
    _program("read_mostly", "An `RWMutex` with 1% writes, 16 fibers"),
    _program("compute", "200 fibers that compute for 10 ms"),
    _program("lateness", "A 1 ms sleep beside fibers that compute", "p99_delay_ns"),
    _program("cold_start", "100,000 fibers park, in a fresh process"),
    _program("waves", "20,000 fibers park, 1.5 s after the last wave"),
    _program("file_reads", "Short reads of a cached file, 16 fibers"),
    _program("connections", "A TCP connection per request"),
], mean=Target("mean", must=1.3, goal=2))

CHAN_TEST = Table("chan_test", "Go's channel benchmarks",
                  [Target(row, must=0.8) for row in rows.family("chan_test")],
                  mean=Target("mean", must=2, goal=3))

GENERAL = Table("general", "Other shapes of work", [
    Target(row) for row in rows.family("capacity", "string", "bytes256", "unequal", "uneven",
                                       "pairs")])
