"""The paper's experiment in the timing model, and the model's error on two real cores."""

import statistics
from dataclasses import dataclass

from . import chart
from .programs import FIRST_RELEASE, GORO, MODEL, MUTEX_RING
from .report import Report, number, span
from .results import Case, Plan, Results
from .runner import CROSSING, Heat

_CORES = [2 ** power for power in range(8)]
_CHANNELS = {GORO: "ring=0", MUTEX_RING: "ring=1"}
_SHARE_OF_PEAK = 0.85


@dataclass(frozen=True)
class _Curve:
    title: str
    row: str
    fibers: int
    """0 for one per core."""
    first_release: tuple[float, ...]
    """The same curve for 0.1.0's channel. goro must end at twice its last point."""

    def case(self, channel: str, cores: int) -> Case:
        pairs = max(1, (self.fibers or cores) // 2)
        changes = (f"producers={pairs}", f"consumers={pairs}", _CHANNELS[channel])
        return Case(self.row, MODEL, cores, changes=changes)


# 0.1.0's figures come from this model around that release's channel/ and select/, as commit
# 03c5ec9 has them. They must be taken again if the model's rules, costs or sizes change.
_CURVES = [
    _Curve("Rendezvous, a fiber per core", "model/0", 0,
           (7.21, 1.60, 2.90, 4.75, 5.25, 2.50, 1.97, 1.51)),
    _Curve("Rendezvous, 1,000 fibers", "model/0", 1000,
           (7.21, 2.87, 4.21, 5.46, 4.79, 2.72, 2.13, 1.59)),
    _Curve("Capacity 64, a fiber per core", "model/64", 0,
           (8.56, 4.88, 4.99, 6.71, 4.91, 2.66, 2.12, 1.50)),
    _Curve("Capacity 64, 1,000 fibers", "model/64", 1000,
           (8.43, 4.80, 5.44, 7.34, 4.41, 2.89, 2.28, 1.63)),
]


def heats(_plan: Plan) -> list[Heat]:
    return [Heat([curve.case(channel, cores) for channel in _CHANNELS], once=True)
            for curve in _CURVES for cores in _CORES]


def write(results: Results, report: Report) -> None:
    lines, panels = [], {}
    for curve in _CURVES:
        rates = {channel: {cores: 1000 / time for cores in _CORES
                           if (time := results.median(curve.case(channel, cores)))}
                 for channel in _CHANNELS}
        if any(len(points) < len(_CORES) for points in rates.values()):
            continue
        panels[curve.title] = rates | {FIRST_RELEASE: dict(zip(_CORES, curve.first_release))}
        last, peak = rates[GORO][_CORES[-1]], max(rates[GORO].values())
        gain = last / curve.first_release[-1]
        lines.append([
            curve.title, number(last),
            report.judged(f"{last / peak:.0%}", last >= _SHARE_OF_PEAK * peak,
                          f"{curve.title}: {_SHARE_OF_PEAK:.0%} of the modelled peak"),
            number(last / rates[MUTEX_RING][_CORES[-1]], "×"),
            report.judged(number(gain, "×"), gain >= 2, f"{curve.title}: twice 0.1.0, modelled")])
    report.table(
        "model", "The paper's experiment, modelled",
        "Modelled, not measured: millions of messages per second at 128 cores. goro must keep "
        f"{_SHARE_OF_PEAK:.0%} of its peak, and reach twice 0.1.0.",
        ["Workload", "goro", "Of its peak", "Beside the mutex ring", "Beside 0.1.0"], lines)
    if panels:
        report.charts["model.svg"] = chart.curves(
            "Modelled, not measured: millions of messages per second, by virtual cores", panels,
            _CORES, _CORES[-1])


# The host moves the cores, so the model runs at several speeds of a line, and each real run is
# compared with the model at the crossing time that was measured beside it.
_MOVES_NS = (10, 25, 50, 100, 200, 400)
_STEADY = 1.3
# Beyond this the threads took turns on one core.
_SLOWEST_CROSSING_NS = 1000
_MORE_WORK = ("producer_work=250", "consumer_work=250")


def _checks() -> dict[str, tuple[Case, list[Case]]]:
    """Each real case, and the same in the model at each speed."""
    def check(row: str, program: str, model_row: str, *changes: str) -> tuple[Case, list[Case]]:
        real = Case(row, program, 2, 0.2 if row == "threads/0" else 0.1, changes)
        return real, _modelled(model_row, _CHANNELS[program], *changes)

    return {
        "Rendezvous": check("threads/0", GORO, "model/threads"),
        "Capacity 64": check("threads/64", GORO, "model/threads", "capacity=64"),
        "Capacity 64, ten times the work":
            check("threads/64", GORO, "model/threads", "capacity=64", *_MORE_WORK),
        "Mutex ring, rendezvous": check("threads/0", MUTEX_RING, "model/threads"),
        "Mutex ring, capacity 64": check("threads/64", MUTEX_RING, "model/threads", "capacity=64"),
    }


def _modelled(row: str, *changes: str) -> list[Case]:
    return [Case(row, MODEL, 2, changes=(f"move_ns={move}", *changes)) for move in _MOVES_NS]


def _between_crossings(real: Case) -> list[Case]:
    """The crossings' settings only tell them apart."""
    before, after = (Case(CROSSING.row, GORO, 2, 0.5,
                          (f"fibers={side}", _CHANNELS[real.program], *real.changes))
                     for side in (1, 2))
    return [before, real, after]


def _steady_runs(results: Results, real: Case) -> list[tuple[float, float]]:
    """The crossing and the time of each run around which the cores neither moved nor were taken."""
    runs = []
    for before, run, after in zip(*(results.samples.get(case, [])
                                    for case in _between_crossings(real))):
        medians = [sample["crossing_ns"] for sample in (before, after)]
        means = [sample["wall_ns"] / sample["operations"] for sample in (before, after)]
        steady = max(medians) <= min(_STEADY * min(medians), _SLOWEST_CROSSING_NS)
        if steady and max(means) <= 2 * max(medians):
            runs.append((statistics.mean(medians), run["wall_ns"] / run["operations"]))
    return runs


def check_heats(plan: Plan) -> list[Heat]:
    if plan.cores < 2:
        return []
    timed = [Heat(_between_crossings(real)) for real, _ in _checks().values()]
    sweeps = [_modelled("model/crossing"), *(modelled for _, modelled in _checks().values())]
    return timed + [Heat(cases, once=True) for cases in sweeps]


def _interpolate(x: float, points: list[tuple[float, float]]) -> float:
    pieces = list(zip(points, points[1:]))
    (x0, y0), (x1, y1) = next((piece for piece in pieces if x <= piece[1][0]), pieces[-1])
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def write_check(results: Results, report: Report) -> None:
    lines = []
    for title, (real, modelled) in _checks().items():
        points = [(x, y) for crossing, case in zip(_modelled("model/crossing"), modelled)
                  if (x := results.median(crossing)) and (y := results.median(case))]
        if len(points) < len(_MOVES_NS) or not results.samples.get(real):
            continue
        if not (runs := _steady_runs(results, real)):
            lines.append([title, "0", "", "", "", ""])
            continue
        crossings, measured = zip(*runs)
        predicted = [_interpolate(crossing, points) for crossing in crossings]
        errors = [model / truth - 1 for model, truth in zip(predicted, measured)]
        lines.append([title, str(len(runs)), span(crossings), span(measured), span(predicted),
                      f"{statistics.median(errors):+.0%} ({min(errors):+.0%} to "
                      f"{max(errors):+.0%})"])
    report.table(
        "model-check", "The model beside two real threads",
        "Nanoseconds per message on two threads. Each real run is compared with the model at "
        "the crossing time that was measured around it. A run is left out if that time changed, or "
        "if the cores had other work.",
        ["Workload", "Runs", "Crossing", "Measured", "Modelled", "Error: median (range)"], lines)
