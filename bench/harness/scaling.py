"""Producers and consumers at several worker counts: the sweep, and the paper's evaluation."""

from collections.abc import Callable

from . import chart
from .memory import poisoned_percent
from .programs import GO, GORO, MUTEX_RING, TITLES
from .report import Report, number, with_spread
from .results import Case, Plan, Results, ratio
from .runner import Heat

_PROGRAMS = (GORO, GO, MUTEX_RING)
_SWEEP_ROWS = ("rendezvous", "rendezvous1k", "buffered", "buffered1k")
_POISON_PERCENT = 10

# Gives the case for a program and a worker count.
_Series = Callable[[str, int], Case]


def _fixed_fibers(row: str) -> _Series:
    return lambda program, workers: Case(row, program, workers)


def _fiber_per_worker(row: str) -> _Series:
    def case(program: str, workers: int) -> Case:
        pairs = workers // 2
        changes = (f"producers={pairs}", f"consumers={pairs}") if pairs > 1 else ()
        return Case(row, program, workers, changes=changes)
    return case


_PAPER = {
    "Rendezvous, a fiber per worker": _fiber_per_worker("rendezvous"),
    "Rendezvous, 1,000 fibers": _fixed_fibers("rendezvous1k"),
    "Capacity 64, a fiber per worker": _fiber_per_worker("buffered"),
    "Capacity 64, 1,000 fibers": _fixed_fibers("buffered1k"),
}


def _heats(plan: Plan, series: _Series) -> list[Heat]:
    return [Heat([series(program, workers) for program in _PROGRAMS]) for workers in plan.sweep]


def _workers_cell(plan: Plan, workers: int) -> str:
    return f"{workers} ‡" if workers > plan.cores else str(workers)


def sweep_heats(plan: Plan) -> list[Heat]:
    return [heat for row in _SWEEP_ROWS for heat in _heats(plan, _fixed_fibers(row))]


def write_sweep(results: Results, report: Report) -> None:
    lines = []
    for row in _SWEEP_ROWS:
        for workers in results.plan.sweep:
            ours = results.median(Case(row, GORO, workers))
            kept = ratio(results.median(Case(row, GORO, 2)), ours)
            lines.append([
                f"`{row}`", _workers_cell(results.plan, workers),
                *(with_spread(results.summary(Case(row, p, workers))) for p in _PROGRAMS),
                *(number(results.median(Case(row, p, workers), "cpu_ns")) for p in (GORO, GO)),
                number(ratio(results.median(Case(row, GO, workers)), ours), "×"),
                "" if kept is None else report.judged(
                    f"{kept:.0%}", kept >= 0.5 or workers <= results.plan.cores,
                    f"`{row}` at {workers} workers: half of the 2-worker throughput"),
            ])
    report.table(
        "sweep", "Worker sweep",
        "Nanoseconds per message. ‡ marks more workers than cores, where goro must keep half of "
        "its 2-worker throughput. " + results.conditions("sweep", [GO]),
        ["Row", "Workers", *(TITLES[program] for program in _PROGRAMS), "goro CPU", "Go CPU",
         "Ratio to Go", "Kept"], lines, labels=2)


def paper_heats(plan: Plan) -> list[Heat]:
    return [heat for series in _PAPER.values() for heat in _heats(plan, series)]


def _poison_cell(results: Results, report: Report, case: Case) -> str:
    if (share := poisoned_percent(results, [case])) is None:
        return ""
    target = f"`{case.row}` at {case.workers} workers: at most {_POISON_PERCENT}% poisoned cells"
    return report.judged(f"{share:.3f}%", share <= _POISON_PERCENT, target)


def write_paper(results: Results, report: Report) -> None:
    plan = results.plan
    lines, panels = [], {}
    for title, series in _PAPER.items():
        curves = {
            program: {workers: 1000 / time for workers in plan.sweep
                      if (time := results.median(series(program, workers)))}
            for program in _PROGRAMS
        }
        if any(curves.values()):
            panels[title] = {program: curve for program, curve in curves.items() if curve}
        lines += [
            [title, _workers_cell(plan, workers),
             *(number(curve.get(workers)) for curve in curves.values()),
             _poison_cell(results, report, series(GORO, workers))]
            for workers in plan.sweep
        ]
    report.table(
        "paper", "The paper's evaluation",
        "Millions of messages per second, and the share of goro's cells that were poisoned in the "
        "worst run. ‡ marks more workers than cores. " + results.conditions("paper", [GO]),
        ["Workload", "Workers", *(TITLES[program] for program in _PROGRAMS), "Poisoned"],
        lines, labels=2)
    if panels:
        report.charts["scaling.svg"] = chart.curves(
            "Millions of messages per second, by workers", panels, plan.sweep, plan.cores)
