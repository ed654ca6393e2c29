"""Instructions inside goro per message, which no load on the machine changes."""

from .programs import GORO_CALLGRIND
from .report import Report, number
from .results import Case, Plan, Results
from .runner import Heat

_MUST_AND_GOAL = {"pingpong": (330, 200), "buffered": (180, 100)}
_ROWS = ("pingpong", "rendezvous", "rendezvous1k", "buffered", "buffered1k", "select", "reply")
_NO_WORK = ("warmup_divisor=0", "producer_work=0", "consumer_work=0")


def _short_and_long(row: str) -> list[Case]:
    return [Case(row, GORO_CALLGRIND, 1, size, _NO_WORK) for size in (0.02, 0.06)]


def heats(_plan: Plan) -> list[Heat]:
    return [Heat(_short_and_long(row), once=True) for row in _ROWS]


def write(results: Results, report: Report) -> None:
    counts, musts = ["Instructions"], ["Must / goal"]
    for row in _ROWS:
        count = results.marginal(_short_and_long(row), "instructions")
        counts.append(number(count))
        musts.append("")
        if count and row in _MUST_AND_GOAL:
            must, goal = _MUST_AND_GOAL[row]
            counts[-1] = report.judged(counts[-1], count <= must,
                                       f"`{row}`: at most {must} instructions")
            musts[-1] = f"{must} / {goal}"
    report.table(
        "counts", "Instructions per message",
        "Counted by callgrind at one worker, without the workload's own code.",
        ["Row", *(f"`{row}`" for row in _ROWS)], [counts, musts])
