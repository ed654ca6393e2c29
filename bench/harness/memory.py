"""The memory table: what is held at rest, what grows, and what is allocated once warm."""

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


def _short_and_long(plan: Plan, row: str) -> list[Case]:
    return [Case(row, GORO_HEAP, plan.workers, size) for size in (0.5, 1.5)]


def heats(plan: Plan) -> list[Heat]:
    groups = [[Case(row, program, plan.workers) for program in (GORO, GO)] for row in _BESIDE_GO]
    groups += [[Case(row, GORO, plan.workers)] for row in _GROWTH]
    groups += [_short_and_long(plan, row) for row in _ALLOCATING]
    return [Heat(cases, once=True) for cases in groups]


def _allocations_per_operation(results: Results, row: str) -> float | None:
    """The difference between two sizes leaves out what the workload allocates to set itself up."""
    short, long = (results.samples.get(case) for case in _short_and_long(results.plan, row))
    if not short or not long:
        return None
    return ratio(max(0, long[0]["allocations"] - short[0]["allocations"]),
                 long[0]["operations"] - short[0]["operations"])


def write(results: Results, report: Report) -> None:
    lines = []

    def measured(row: str, figure: str, each: bool = True, per: int = 1) -> list[float | None]:
        cases = (Case(row, program, results.plan.workers) for program in (GORO, GO))
        return [ratio(results.median(case, figure, each), per) for case in cases]

    def add(label: str, values: list[float | None], unit: str, limit: float | None = None) -> None:
        judged = ["", ""]
        if limit is not None and values[0] is not None:
            must = f"{limit:g}{unit}"
            judged = [must, report.at_most(f"{label}: at most {must}", values[0], limit)]
        lines.append([label, *(number(value, unit) for value in values), *judged])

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
    for row in _ALLOCATING:
        if (allocations := _allocations_per_operation(results, row)) is not None:
            label = f"Heap allocations per operation once warm, `{row}`"
            lines.append([label, f"{allocations:.4f}", "", "0",
                          report.at_most(f"{label}: none", allocations, _NO_ALLOCATIONS)])
    report.table(
        "Memory",
        "Sizes are the growth of the process's resident memory up to its peak, so they include "
        f"the allocator's overhead. Up to {_NO_ALLOCATIONS} allocations per operation count as 0.",
        ["Figure", "goro", "Go", "Must", "Verdict"], lines)
