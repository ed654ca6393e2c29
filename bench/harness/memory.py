"""The memory table: what is held at rest, what grows, and what is allocated once warm."""

from . import rows
from .programs import GO, GORO, GORO_HEAP
from .report import Report, number
from .results import Case, Plan, Results, ratio
from .runner import Heat

_KIB = 1024
_BESIDE_GO = ("memory/parked", "memory/channel", "memory/asleep")
_GROWTH = {
    "memory/selects": "selects with an idle case",
    "memory/timeouts": "timeouts that rarely fire",
    "memory/expiries": "timeouts that all fire",
}
_ALLOCATING = ("pingpong", "rendezvous", "rendezvous1k", "buffered", "buffered1k", "select",
               "spawn", "timeout")
# Pools and caches may still take a few blocks when the schedule reaches a new peak.
_NO_ALLOCATIONS = 0.0005
_BURSTS = {"memory/fibers": "fibers", "memory/threads": "blocked threads"}


def _short_and_long(plan: Plan, row: str) -> list[Case]:
    # Shared among 10,000 channels, the short run's messages would leave each of them cold.
    changes = ("fibers=100",) if row == "timeout" else ()
    return [Case(row, GORO_HEAP, plan.workers, size, changes) for size in (0.5, 1.5)]


def _contended(plan: Plan) -> list[Case]:
    return [Case(row, GORO, max(plan.sweep)) for row in rows.family("contended")]


def heats(plan: Plan) -> list[Heat]:
    groups = [[Case(row, program, plan.workers) for program in (GORO, GO)] for row in _BESIDE_GO]
    groups += [[Case(row, GORO, plan.workers)] for row in _GROWTH]
    groups += [_short_and_long(plan, row) for row in _ALLOCATING]
    groups += [[case] for case in _contended(plan)]
    groups.append([Case("memory/fibers", GO, plan.workers),
                   *(Case(row, GORO, plan.workers) for row in _BURSTS)])
    return [Heat(cases, once=True) for cases in groups]


def poisoned_percent(results: Results, cases: list[Case]) -> float | None:
    """The worst run's share. Each message uses one cell that is not poisoned."""
    return max((100 * cells / (cells + 1) for case in cases
                for cells in results.values(case, "poisoned_cells")), default=None)


def write(results: Results, report: Report) -> None:
    lines = []

    def measured(row: str, figure: str, each: bool = True, per: int = 1) -> list[float | None]:
        cases = (Case(row, program, results.plan.workers) for program in (GORO, GO))
        return [ratio(results.median(case, figure, each), per) for case in cases]

    def add(label: str, values: list[float | None], unit: str, limit: float | None = None,
            at_least: bool = False) -> None:
        ours, theirs = values
        cell, must = number(ours, unit), ""
        if limit is not None and ours is not None:
            must = f"{'≥' if at_least else '≤'} {limit:g}{unit}"
            cell = report.judged(cell, ours >= limit if at_least else ours <= limit,
                                 f"{label}: {cell}, for a target of {must}")
        lines.append([label, cell, number(theirs, unit), must])

    add("Resident memory per parked fiber",
        measured("memory/parked", "resident_bytes", per=_KIB), " KiB", 4.75)
    add("Page tables per parked fiber", measured("memory/parked", "page_table_bytes"), " bytes")
    add("A fresh `make_chan<int>(1)` after one send and receive",
        measured("memory/channel", "resident_bytes"), " bytes", 512)
    for row, what in _GROWTH.items():
        if count := results.median(Case(row, GORO, results.plan.workers), "operations", each=False):
            add(f"Growth over {count:,.0f} {what}",
                measured(row, "resident_bytes", each=False, per=_KIB), " KiB", _KIB)
    asleep = zip(measured("memory/asleep", "cpu_ns"), measured("memory/asleep", "wall_ns", per=100))
    add("CPU while every fiber sleeps", [ratio(*times) for times in asleep], "% of a core", 0.5)
    for row, what in _BURSTS.items():
        seconds = rows.setting(row, "n") * results.plan.scale / 1000
        shares = zip(measured(row, "returned_bytes"), measured(row, "taken_bytes", per=100))
        add(f"Memory of {rows.setting(row, 'fibers'):,} {what} that is back with the system "
            f"within {seconds:g} s", [ratio(*sizes) for sizes in shares], "%", 85, at_least=True)
    rates = [results.marginal(_short_and_long(results.plan, row), "allocations")
             for row in _ALLOCATING]
    most = max((1000 * rate for rate in rates if rate is not None), default=None)
    add("Heap allocations per 1,000 messages, selects, timeouts or spawns, once warm",
        [most, None], "", 1000 * _NO_ALLOCATIONS)
    add("Poisoned cells under the highest contention",
        [poisoned_percent(results, _contended(results.plan)), None], "%", 10)
    report.table(
        "memory", "Memory",
        "Sizes are the growth of resident memory up to its peak, so they include the allocator's "
        "overhead. A burst is watched until 95% is back. " + results.conditions("memory", [GO]),
        ["Figure", "goro", "Go", "Must"], lines)
