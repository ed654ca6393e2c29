"""The names of the benchmark programs, and of the peers that they stand for."""

GORO = "goro"
GORO_HEAP = "goro-heap"
GORO_ATOMICS = "goro-atomics"
GO = "go"
BOOST = "boost"
BOOST_STEALING = "boost-stealing"
MUTEX_RING = "mutex-ring"
CROSSBEAM = "crossbeam"

PEERS = {GO: "Go", BOOST: "Boost.Fiber", MUTEX_RING: "Mutex ring", CROSSBEAM: "crossbeam"}
TITLES = {GORO: "goro"} | PEERS


def peer_of(program: str) -> str:
    return {GORO_HEAP: GORO, GORO_ATOMICS: GORO, BOOST_STEALING: BOOST}.get(program, program)
