"""The speed table: every row beside every peer that can run it."""

import statistics
from dataclasses import dataclass

from . import chart
from .programs import BOOST, BOOST_STEALING, CROSSBEAM, GO, GORO, MUTEX_RING, PEERS, TITLES
from .report import Report, number, with_spread
from .results import Case, Plan, Results, Summary, ratio
from .runner import Heat


@dataclass(frozen=True)
class Target:
    row: str
    must: float
    goal: float
    peers: tuple[str, ...] = (GO, BOOST)
    """`must` and `goal` are ratios to the first of them."""
    figure: str = "wall_ns"
    suffix: str = ""

    @property
    def label(self) -> str:
        return self.row + self.suffix


_WITH_RING = (GO, BOOST, MUTEX_RING)
CORE = [
    Target("pingpong", 2.5, 4),
    Target("rendezvous", 2, 3.5, _WITH_RING),
    Target("rendezvous1k", 3, 10, _WITH_RING),
    Target("buffered", 1, 2, _WITH_RING),
    Target("buffered1k", 1.5, 3, _WITH_RING),
    Target("select", 1.5, 3, (GO,)),
    Target("reply", 2, 4),
    Target("spawn", 3, 8),
    Target("skynet", 2, 5),
    Target("sieve", 1.5, 3),
]
_MEAN = Target("geometric mean", 2.25, 4, (GO,))
_OTHERS = [
    Target("heavy", 1.3, 1.9),
    Target("wake", 1, 3, figure="median_delay_ns", suffix=", median"),
    Target("wake", 1, 3, figure="p99_delay_ns", suffix=", p99"),
    Target("timeout", 1.5, 4),
    Target("mutex", 1, 2),
    Target("echo", 1, 1.3, (GO,)),
    Target("threads/0", 0.8, 1.5, (CROSSBEAM,)),
    Target("threads/64", 0.8, 1.5, (CROSSBEAM,)),
]


def _cases(row: str, peer: str, workers: int) -> list[Case]:
    if peer != BOOST:
        return [Case(row, peer, workers)]
    # Both spare Boost.Fiber. It spawns so slowly that a tenth of the fibers is plenty, and
    # unless the leaves can send without waiting, nearly all their stacks are alive at once.
    size = 0.1 if row in ("spawn", "skynet") else 1
    changes = ("capacity=10",) if row == "skynet" else ()
    modes = (BOOST, BOOST_STEALING) if workers > 1 else (BOOST,)
    return [Case(row, mode, workers, size, changes) for mode in modes]


def heats(plan: Plan) -> list[Heat]:
    return [
        Heat([case for peer in (GORO, *target.peers)
              for case in _cases(target.row, peer, plan.workers)], target.figure)
        for target in CORE + _OTHERS if target.figure != "p99_delay_ns"
    ]


@dataclass(frozen=True)
class _Entry:
    """A peer's result on one row: for Boost.Fiber, that of its better mode."""

    case: Case
    time: Summary


def _entries(results: Results, target: Target) -> dict[str, _Entry]:
    entries = {}
    for peer in (GORO, *target.peers):
        modes = [
            _Entry(case, time) for case in _cases(target.row, peer, results.plan.workers)
            if (time := results.summary(case, target.figure, each=target.figure == "wall_ns"))
        ]
        if modes:
            entries[peer] = min(modes, key=lambda entry: entry.time.median)
    return entries


def _ratios(entries: dict[str, _Entry]) -> dict[str, float]:
    if GORO not in entries:
        return {}
    ours = entries[GORO].time.median
    return {peer: entry.time.median / ours for peer, entry in entries.items() if peer != GORO}


def _line(report: Report, target: Target, entries: dict[str, _Entry],
          ratios: dict[str, float]) -> list[str]:
    cells = [f"**{target.label}**" if target is _MEAN else f"`{target.row}`{target.suffix}"]
    for peer in TITLES:
        entry = entries.get(peer)
        cell = with_spread(entry.time) if entry else ""
        if entry and entry.case.program == BOOST_STEALING:
            cell += " †"
        if peer in ratios and peer != target.peers[0]:
            cell += f" ({number(ratios[peer], '×')})"
        cells.append(cell)
    if BOOST in ratios:
        report.at_least(f"{target.label}: ahead of Boost.Fiber", ratios[BOOST], 1)
    achieved = ratios.get(target.peers[0])
    if achieved is None:
        return cells + [""] * 4
    verdict = report.at_least(
        f"{target.label}: {target.must:g}× {PEERS[target.peers[0]]}", achieved, target.must)
    return cells + [number(achieved, "×"), f"{target.must:g}", f"{target.goal:g}",
                    "goal" if achieved >= target.goal else verdict]


def _report_time(results: Results, report: Report) -> None:
    lines, bars = [], []
    core_ratios: list[float] = []
    for target in [*CORE, _MEAN, *_OTHERS]:
        entries = _entries(results, target)
        ratios = _ratios(entries)
        if target in CORE and GO in ratios:
            core_ratios.append(ratios[GO])
        if target is _MEAN and len(core_ratios) == len(CORE):
            ratios = {GO: statistics.geometric_mean(core_ratios)}
        lines.append(_line(report, target, entries, ratios))
        if baseline := ratios.get(target.peers[0]):
            speeds = {GORO: baseline}
            speeds |= {peer: baseline / ratios[peer] for peer in target.peers[1:] if peer in ratios}
            bars.append(chart.BarGroup(target.label, speeds, target.must, bold=target is _MEAN))
    workers = results.plan.workers
    report.table(
        f"Speed, at {workers} worker{'s' * (workers > 1)}",
        "Nanoseconds per operation, or of delay for `wake`. The ratio is Go's time over goro's, or "
        "crossbeam's for `threads`; the other peers' ratios are in brackets. Boost.Fiber ran on "
        "one thread, or with work stealing (†) where that was faster. The targets are set for 2 "
        "workers.",
        ["Row", *TITLES.values(), "Ratio", "Must", "Goal", "Verdict"], lines)
    if bars:
        report.charts["speed.svg"] = chart.bars(
            f"Speed relative to Go (threads: to crossbeam-channel), workers: {workers}", bars)


def _report_cpu(results: Results, report: Report) -> None:
    lines = []
    core_cpu: list[tuple[float, float]] = []
    for target in CORE + [target for target in _OTHERS if target.figure != "p99_delay_ns"]:
        cases = {peer: entry.case for peer, entry in _entries(results, target).items()}
        cpu = {peer: results.median(case, "cpu_ns") for peer, case in cases.items()}
        cells = {
            peer: f"{number(cpu[peer])} ({number(ratio(cpu[peer], results.median(case)))})"
            for peer, case in cases.items()
        }
        lines.append([f"`{target.row}`", *(cells.get(peer, "") for peer in TITLES),
                      number(ratio(cpu.get(target.peers[0]), cpu.get(GORO)), "×")])
        if target in CORE and GORO in cases and GO in cases:
            ours, theirs = (results.median(cases[p], "cpu_ns", each=False) for p in (GORO, GO))
            core_cpu.append(((ours or 0) / 1e9, (theirs or 0) / 1e9))
    report.table("CPU time", "CPU nanoseconds per operation, and in brackets the cores kept busy.",
                 ["Row", *TITLES.values(), "Ratio"], lines)
    if len(core_cpu) == len(CORE):
        ours, theirs = map(sum, zip(*core_cpu))
        verdict = report.require("less CPU than Go over the first ten rows", ours < theirs)
        report.blocks.append(f"Over the first ten rows goro used {number(ours)} s of CPU and Go "
                             f"{number(theirs)} s. It must use less: {verdict}.")


def write(results: Results, report: Report) -> None:
    _report_time(results, report)
    _report_cpu(results, report)
