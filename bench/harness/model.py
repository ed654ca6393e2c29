"""The paper's experiment in the timing model, and the model's error on two real cores."""

import statistics
from dataclasses import dataclass

from . import chart
from .programs import GORO, MODEL, MUTEX_RING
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
    fibers: int = 0
    """Or one per core."""
    with_segment_lock: float = 0
    """What release 0.1.0 gave at 128 cores, in this model. goro must reach twice that."""

    def case(self, channel: str, cores: int) -> Case:
        pairs = max(1, (self.fibers or cores) // 2)
        changes = (f"producers={pairs}", f"consumers={pairs}", _CHANNELS[channel])
        return Case(self.row, MODEL, cores, changes=changes)


_CURVES = [
    _Curve("Rendezvous, a fiber per core", "model/0", with_segment_lock=1),
    _Curve("Rendezvous, 1,000 fibers", "model/0", fibers=1000),
    _Curve("Capacity 64, a fiber per core", "model/64", with_segment_lock=1),
    _Curve("Capacity 64, 1,000 fibers", "model/64", fibers=1000),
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
        panels[curve.title] = rates
        last, peak = rates[GORO][_CORES[-1]], max(rates[GORO].values())
        cells = [curve.title, number(last), f"{last / peak:.0%}",
                 number(last / rates[MUTEX_RING][_CORES[-1]], "×"), ""]
        if before := curve.with_segment_lock:
            cells[2] = report.judged(cells[2], last >= _SHARE_OF_PEAK * peak,
                                     f"{curve.title}: {_SHARE_OF_PEAK:.0%} of the modelled peak")
            cells[4] = report.judged(number(last / before, "×"), last >= 2 * before,
                                     f"{curve.title}: twice release 0.1.0, modelled")
        lines.append(cells)
    report.table(
        "model", "The paper's experiment, modelled",
        "Modelled, not measured: millions of messages per second at 128 cores.",
        ["Workload", "goro", "Of its peak", "Beside the mutex ring", "Beside release 0.1.0"], lines)
    if panels:
        report.charts["model.svg"] = chart.curves(
            "Modelled, not measured: millions of messages per second, by virtual cores", panels,
            _CORES, _CORES[-1])


# The host moves the cores, so the model runs at several speeds of a line, and each real run is
# compared with the model at the crossing time that was measured beside it.
_MOVES_NS = (10, 25, 50, 100, 200, 400)
_MORE_WORK = ("producer_work=250", "consumer_work=250")


def _checks() -> dict[str, tuple[Case, list[Case]]]:
    """Each real case, and the same in the model at each speed."""
    def check(row: str, program: str, model_row: str, *changes: str) -> tuple[Case, list[Case]]:
        real = Case(row, program, 2, 0.2 if row == "threads/64" else 1, changes)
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


def _beside(real: Case) -> Case:
    """A crossing of its own for each real case: the settings only tell them apart."""
    return Case(CROSSING.row, GORO, 2, changes=(_CHANNELS[real.program], *real.changes))


def check_heats(plan: Plan) -> list[Heat]:
    if plan.cores < 2:
        return []
    timed = [Heat([_beside(real), real]) for real, _ in _checks().values()]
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
        crossings = results.values(_beside(real), "crossing_ns", each=False)
        measured = results.values(real)
        if len(points) < len(_MOVES_NS) or not measured or len(measured) != len(crossings):
            continue
        predicted = [_interpolate(crossing, points) for crossing in crossings]
        errors = [model / truth - 1 for model, truth in zip(predicted, measured)]
        lines.append([title, span(crossings), span(measured), span(predicted),
                      f"{statistics.median(errors):+.0%}"])
    report.table(
        "model-check", "The model beside two real threads",
        "Nanoseconds per message on two plain threads. Each real run is compared with the model at "
        "the crossing time that was measured just before it.",
        ["Workload", "Crossing", "Measured", "Modelled", "Median error"], lines)
