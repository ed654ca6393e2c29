"""Operations on shared cache lines per message, and what they predict for more cores."""

from .programs import GORO, GORO_ATOMICS
from .report import Report, number
from .results import Case, Plan, Results
from .runner import Heat

_ROWS = ("pingpong", "rendezvous", "rendezvous1k", "buffered", "buffered1k", "select", "reply")
_ONE_CHANNEL_ROWS = ("rendezvous1k", "buffered1k")
_PREDICTED_CORES = (16, 64)
_FIGURES = {
    "read_modify_writes": "Read-modify-writes",
    "stores": "Stores",
    "shared_reads": "Reads of lines that others write",
    "shared_line_visits": "Visits to shared lines",
    "busiest_line_writes": "Writes to the busiest line",
}


def counted(plan: Plan, row: str) -> Case:
    # Without a warm-up, so that the busiest line belongs to the run that is counted.
    return Case(row, GORO_ATOMICS, plan.workers, 0.1, ("warmup_divisor=0",))


def _crossing(plan: Plan) -> Case:
    return Case("crossing", GORO, plan.workers)


def heats(plan: Plan) -> list[Heat]:
    untimed = [Heat([counted(plan, row)], once=True) for row in _ROWS]
    timed = [Case(row, GORO, 1) for row in _ONE_CHANNEL_ROWS]
    return untimed + [Heat([case]) for case in timed + [_crossing(plan)] * (plan.cores > 1)]


def write(results: Results, report: Report) -> None:
    plan = results.plan
    report.table(
        "Atomic operations per message",
        "Counted in the channel, select, the wake protocol and the scheduler's locks, in a build "
        "whose atomics are instrumented. A read is shared if another fiber has ever written to "
        "its cache line, and a write if another has used it. A visit is a run of shared accesses "
        "to one line. At worst each moves the line between cores; a line that is seldom written "
        "moves far less.",
        ["Row", *_FIGURES.values()],
        [[f"`{row}`", *(number(results.median(counted(plan, row), figure)) for figure in _FIGURES)]
         for row in _ROWS])

    crossing = results.median(_crossing(plan))
    lines = []
    for row in _ONE_CHANNEL_ROWS:
        alone = results.median(Case(row, GORO, 1))
        visits = results.median(counted(plan, row), "shared_line_visits")
        busiest = results.median(counted(plan, row), "busiest_line_writes")
        if crossing and alone and visits and busiest:
            times = [max((alone + visits * crossing) / cores, busiest * crossing)
                     for cores in _PREDICTED_CORES]
            lines.append([f"`{row}`", *(number(1000 / time) for time in (alone, *times))])
    report.table(
        "A prediction for more cores",
        "Millions of messages per second through one channel, if its fibers were spread over all "
        f"cores and every visit moved a line, which takes {number(crossing)} ns here. The cores "
        "share the work and the moves, but the busiest line serves one write at a time. "
        "`tools/bench sweep paper` measures it on a bigger machine.",
        ["Row", "1 worker, measured", *(f"{cores} cores, predicted" for cores in _PREDICTED_CORES)],
        lines)
