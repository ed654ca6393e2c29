"""The names of the benchmark programs, and of the peers that they stand for."""

GORO = "goro"
GORO_HEAP = "goro-heap"
GORO_CALLGRIND = "goro-callgrind"
MODEL = "model"
GO = "go"
KOTLIN = "kotlin"
BOOST = "boost"
BOOST_STEALING = "boost-stealing"
MUTEX_RING = "mutex-ring"
CROSSBEAM = "crossbeam"
KANAL = "kanal"
EARLIER = "earlier"
FIRST_RELEASE = "0.1.0"

PEERS = {GO: "Go", KOTLIN: "Kotlin", BOOST: "Boost.Fiber", MUTEX_RING: "Mutex ring",
         CROSSBEAM: "crossbeam", KANAL: "kanal"}
TITLES = {GORO: "goro"} | PEERS | {EARLIER: "Earlier goro", FIRST_RELEASE: "goro 0.1.0"}


def peer_of(program: str) -> str:
    if program in (GORO_HEAP, GORO_CALLGRIND, MODEL):
        return GORO
    return BOOST if program == BOOST_STEALING else program
