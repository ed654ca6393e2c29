"""Checks that the speed holds at ten times the scale."""

from . import rows
from .programs import GO, GORO
from .report import Report, number, with_spread
from .results import Case, Plan, Results, ratio
from .runner import Heat

_SCALED = {"fibers": "channels", "waiters": "producers", "timers": "fibers", "messages": "n"}


def _pair(plan: Plan, row: str) -> list[Case]:
    return [Case(row, program, plan.workers) for program in (GORO, GO)]


def heats(plan: Plan) -> list[Heat]:
    return [Heat(_pair(plan, f"{what}/1x") + _pair(plan, f"{what}/10x")) for what in _SCALED]


def write(results: Results, report: Report) -> None:
    lines = []
    for what, setting in _SCALED.items():
        small, large = f"{what}/1x", f"{what}/10x"
        sizes = [rows.setting(row, setting) * (2 if setting == "channels" else 1)
                 for row in (small, large)]
        cells = [what, f"{sizes[0]:,} to {sizes[1]:,}"]
        for before, after in zip(_pair(results.plan, small), _pair(results.plan, large)):
            cells += [with_spread(results.summary(before)), with_spread(results.summary(after)),
                      number(ratio(results.median(after), results.median(before)), "×")]
        lines.append(cells)
    report.table(
        "flat", "Cost at ten times the scale",
        "Nanoseconds per message. " + results.conditions("flat", [GO]),
        ["More", "Count", "goro", "goro, tenfold", "Growth", "Go", "Go, tenfold", "Growth"],
        lines, labels=2)
