"""Compares goro's times with its peers', for each table of targets.py."""

import statistics
from dataclasses import dataclass

from . import chart
from .programs import BOOST, BOOST_STEALING, EARLIER, GO, GORO, KOTLIN, TITLES
from .report import Report, marked, number, span, with_spread
from .results import Case, Plan, Results, Summary, ratio
from .runner import Heat
from .targets import CHAN_TEST, HAND_OFFS, PROGRAMS, Table, Target

_PAIRS_PER_LINE = 3


def _cases(row: str, peer: str, workers: int) -> list[Case]:
    if peer == KOTLIN and row in ("pingpong", "select"):
        return [Case(row, peer, workers, size=0.2)]  # It would take seconds a run.
    if peer != BOOST:
        return [Case(row, peer, workers)]
    # Both spare Boost.Fiber. It spawns so slowly that a tenth of the fibers is plenty, and
    # unless the leaves can send without waiting, nearly all their stacks are alive at once.
    size = 0.1 if row in ("spawn", "skynet") else 1
    changes = ("capacity=10",) if row == "skynet" else ()
    modes = (BOOST, BOOST_STEALING) if workers > 1 else (BOOST,)
    return [Case(row, mode, workers, size, changes) for mode in modes]


def heats(tables: list[Table], plan: Plan) -> list[Heat]:
    return [
        Heat([case for peer in (GORO, table.baseline, *target.peers, EARLIER)
              for case in _cases(target.row, peer, plan.workers)], target.figure)
        for table in tables for target in table.targets
    ]


@dataclass(frozen=True)
class _Entry:
    case: Case
    time: Summary


def _entry(results: Results, target: Target, peer: str) -> _Entry | None:
    """A peer's result on one row: for Boost.Fiber, that of its better mode."""
    modes = [
        _Entry(case, time) for case in _cases(target.row, peer, results.plan.workers)
        if (time := results.summary(case, target.figure, each=target.figure == "wall_ns"))
    ]
    if not modes:
        return None
    return min(modes, key=lambda entry: entry.time.median)


def _ratios(results: Results, targets: list[Target], peer: str) -> list[float]:
    """The peer's time over goro's, by geometric mean, in each run that has all of the rows."""
    means = []
    for run in results.runs:
        pairs = [(_entry(run, target, peer), _entry(run, target, GORO)) for target in targets]
        each = [ratio(theirs.time.median, ours.time.median) for theirs, ours in pairs
                if theirs and ours]
        if len(each) == len(targets) and all(each):
            means.append(statistics.geometric_mean(filter(None, each)))
    return means


def _judged(report: Report, label: str, peer: str, ratios: list[float], must: float) -> str:
    cell = span(ratios, "×")
    return report.judged(cell, min(ratios, default=must) >= must,
                         f"{label}: {cell} {TITLES[peer]}, for a target of {must:g}")


def _target_cell(target: Target) -> str:
    return " / ".join(f"{value:g}" for value in (target.must, target.goal) if value)


def _line(results: Results, report: Report, table: Table, target: Target) -> list[str]:
    entries = [_entry(results, target, peer) for peer in (GORO, table.baseline)]
    if not any(entries):
        return []
    busy = [ratio(results.median(entry.case, "cpu_ns"), results.median(entry.case)) or 0
            for entry in entries if entry]
    cells = [
        target.label, target.about,
        *(with_spread(entry.time) if entry else "" for entry in entries),
        _judged(report, target.label, table.baseline, _ratios(results, [target], table.baseline),
                target.must),
        _target_cell(target), " / ".join(f"{cores:.1f}" for cores in busy),
    ]
    for peer in table.other_peers:
        must = 1 if peer == KOTLIN else 0
        cell = _judged(report, target.label, peer, _ratios(results, [target], peer), must)
        entry = _entry(results, target, peer)
        cells.append(cell + " †" * bool(entry and entry.case.program == BOOST_STEALING))
    return cells


def _cpu_note(results: Results, report: Report) -> str:
    times = [[results.median(Case(target.row, peer, results.plan.workers), "cpu_ns", each=False)
              for target in HAND_OFFS.targets] for peer in (GORO, GO)]
    if not all(map(all, times)):
        return ""
    ours, theirs = (sum(filter(None, side)) / 1e9 for side in times)
    return report.judged(f"Over these rows goro used {number(ours)} s of CPU, and Go "
                         f"{number(theirs)} s.", ours < theirs, "Less CPU than Go on the hand-offs")


def _mean_line(results: Results, report: Report, table: Table, mean: Target) -> list[str]:
    means = _ratios(results, table.targets, table.baseline)
    return ["Geometric mean", "", "", "",
            _judged(report, f"{table.title}, mean", table.baseline, means, mean.must),
            _target_cell(mean) if means else "", "",
            *(span(_ratios(results, table.targets, peer), "×") for peer in table.other_peers)]


def _abridge(report: Report, table: Table, header: list[str], lines: list[list[str]]) -> None:
    """A page shows the means in its overview, and states a target that all rows share in words."""
    if not any(target.about for target in table.targets):
        pairs = [[line[0], line[header.index("Ratio")]] for line in lines]
        pairs += [["", ""]] * (-len(pairs) % _PAIRS_PER_LINE)
        height = len(pairs) // _PAIRS_PER_LINE
        report.abridge(table.key, ["Row", "Ratio"] * _PAIRS_PER_LINE,
                       [sum(pairs[first::height], []) for first in range(height)])
        return
    omitted = {f"{TITLES[table.baseline]}, ns", "Cores busy"}
    if len({target.must for target in table.targets}) == 1:
        omitted.add("Must / goal")
    kept = [index for index, name in enumerate(header) if name not in omitted]
    report.abridge(table.key, [header[index] for index in kept],
                   [[line[index] for index in kept] for line in lines], labels=2)


def write(section: str, tables: list[Table], results: Results, report: Report) -> None:
    for table in tables:
        header = ["Row", "Workload", "goro, ns", f"{TITLES[table.baseline]}, ns", "Ratio",
                  "Must / goal", "Cores busy", *(TITLES[peer] for peer in table.other_peers)]
        lines = [line for target in table.targets
                 if (line := _line(results, report, table, target))]
        totals = [_mean_line(results, report, table, table.mean)] if table.mean else []
        peers = [peer for peer in (table.baseline, *table.other_peers)
                 if any(_entry(results, target, peer) for target in table.targets)]
        notes = [results.conditions(section, peers),
                 _cpu_note(results, report) if table is HAND_OFFS else ""]
        report.table(table.key, table.title, " ".join(filter(None, notes)), header, lines + totals,
                     labels=2)
        _abridge(report, table, header, lines)


def write_overview(results: Results, report: Report) -> None:
    """Each mean with its worst and best rows, and the chart."""
    lines, bars, runs = [], [], 0
    for table in (HAND_OFFS, PROGRAMS, CHAN_TEST):
        rows = {target: ratios for target in table.targets
                if (ratios := _ratios(results, [target], GO))}
        if table is not CHAN_TEST:
            bars += [chart.Bar(target.name, rows[target], target.must) for target in rows]
        if not table.mean or not (means := _ratios(results, table.targets, GO)):
            continue
        runs = max(runs, len(means))
        bars.append(chart.Bar(f"{table.title}: mean", means, table.mean.must, bold=True))
        extremes = (min(rows, key=lambda target: min(rows[target])),
                    max(rows, key=lambda target: min(rows[target])))
        lines.append([f"{table.title}, {len(rows)} rows",
                      marked(span(means, "×"), min(means) >= table.mean.must),
                      _target_cell(table.mean),
                      *(f"{target.label}, {span(rows[target], '×')}" for target in extremes)])
    report.table(
        "overview", "Overview",
        f"Speed beside {results.versions.get(GO)}, at {results.plan.workers} workers, in "
        f"{runs} run{'s' * (runs > 1)}.",
        ["Workloads", "Geometric mean", "Must / goal", "Worst row", "Best row"], lines)
    if bars:
        report.charts["speed.svg"] = chart.bars(
            f"goro's speed beside {results.versions.get(GO, 'Go')}, "
            f"workers: {results.plan.workers}", bars)
