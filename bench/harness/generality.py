"""Checks that the speed holds away from the headline rows, and at ten times the scale."""

from . import counts, rows
from .programs import GO, GORO
from .report import Report, number, with_spread
from .results import Case, Plan, Results, ratio
from .runner import Heat

_VARIATIONS = ("capacity", "string", "bytes256", "unequal", "uneven", "pairs")
_SCALED = {"fibers": "channels", "waiters": "producers", "timers": "fibers", "messages": "n"}


def _pair(plan: Plan, row: str) -> list[Case]:
    return [Case(row, program, plan.workers) for program in (GORO, GO)]


def general_heats(plan: Plan) -> list[Heat]:
    return [Heat(_pair(plan, row)) for row in rows.family(*_VARIATIONS)]


def write_general(results: Results, report: Report) -> None:
    lines = []
    for row in rows.family(*_VARIATIONS):
        ours, theirs = cases = _pair(results.plan, row)
        lines.append([
            f"`{row}`", *(with_spread(results.summary(case)) for case in cases),
            number(ratio(results.median(theirs), results.median(ours)), "×"),
            *(number(ratio(results.median(case, "cpu_ns"), results.median(case)))
              for case in cases),
        ])
    report.table(
        "Other shapes of work",
        "Nanoseconds per operation, and the cores kept busy. The `pairs` are independent of each "
        "other, so they should fill every worker. `bench/rows.txt` has each row's settings.",
        ["Row", "goro", "Go", "Ratio", "goro cores", "Go cores"], lines)


def flat_heats(plan: Plan) -> list[Heat]:
    timed = [Heat(_pair(plan, f"{what}/1x") + _pair(plan, f"{what}/10x")) for what in _SCALED]
    return timed + [Heat([counts.counted(plan, row)], once=True) for row in rows.family(*_SCALED)]


def write_flat(results: Results, report: Report) -> None:
    lines = []
    for what, setting in _SCALED.items():
        small, large = f"{what}/1x", f"{what}/10x"
        sizes = [rows.setting(row, setting) * (2 if setting == "channels" else 1)
                 for row in (small, large)]
        atomics = [number(results.median(counts.counted(results.plan, row), "read_modify_writes"))
                   for row in (small, large)]
        cells = [what, f"{sizes[0]:,} to {sizes[1]:,}", " to ".join(atomics)]
        for before, after in zip(_pair(results.plan, small), _pair(results.plan, large)):
            cells += [with_spread(results.summary(before)), with_spread(results.summary(after)),
                      number(ratio(results.median(after), results.median(before)), "×")]
        lines.append(cells)
    report.table(
        "Cost at ten times the scale",
        "Nanoseconds per message, and goro's atomic read-modify-writes per message, which show "
        "its work apart from what the caches cost.",
        ["More", "Count", "Atomics", "goro", "goro, tenfold", "Growth", "Go", "Go, tenfold",
         "Growth"],
        lines, labels=2)
