"""The sections of the benchmark, and how names on the command line choose among them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from . import BenchError, counts, flat, memory, model, scaling, speed, targets
from .programs import GORO, peer_of
from .report import Report
from .results import Plan, Results
from .runner import Heat


@dataclass(frozen=True)
class Section:
    heats: Callable[[Plan], list[Heat]]
    write: Callable[[Results, Report], None]


def _timed(name: str, *tables: targets.Table) -> Section:
    return Section(partial(speed.heats, list(tables)), partial(speed.write, name, list(tables)))


SECTIONS = {
    "speed": _timed("speed", targets.HAND_OFFS, targets.RUNTIME, targets.THREADS),
    "programs": _timed("programs", targets.PROGRAMS),
    "chan_test": _timed("chan_test", targets.CHAN_TEST),
    "sweep": Section(scaling.sweep_heats, scaling.write_sweep),
    "paper": Section(scaling.paper_heats, scaling.write_paper),
    "general": _timed("general", targets.GENERAL),
    "flat": Section(flat.heats, flat.write),
    "memory": Section(memory.heats, memory.write),
    "counts": Section(counts.heats, counts.write),
    "model": Section(model.heats, model.write),
    "model_check": Section(model.check_heats, model.write_check),
}


def rows_of(section: str, plan: Plan) -> list[str]:
    heats = SECTIONS[section].heats(plan)
    return list(dict.fromkeys(case.row for heat in heats for case in heat.cases))


def _names(name: str, row: str) -> bool:
    if name == "core":
        return any(target.row == row for target in targets.HAND_OFFS.targets)
    family, _, member = row.partition("/")
    return name in (row, family) or (name == member and family in ("programs", "chan_test"))


def choose(names: list[str], peers: list[str], plan: Plan) -> dict[str, list[Heat]]:
    """Rows narrow the named sections. With no section named, each row picks its first."""
    named = [section for section in SECTIONS if section in names or "all" in names]
    row_names = [name for name in names if name not in (*SECTIONS, "all")]
    homes = set() if names else {"speed"}
    for name in row_names:
        holders = [section for section in named or SECTIONS
                   if any(_names(name, row) for row in rows_of(section, plan))]
        if not holders:
            where = f"in {' or '.join(named)}" if named else "or section"
            raise BenchError(f"'{name}' is not a row {where}. See tools/bench --list.")
        homes.add(holders[0])

    def narrowed(heat: Heat) -> Heat:
        return replace(heat, cases=[
            case for case in heat.cases
            if peer_of(case.program) in (GORO, *peers)
            and (not row_names or any(_names(name, case.row) for name in row_names))
        ])

    return {
        section: [heat for heat in map(narrowed, SECTIONS[section].heats(plan)) if heat.cases]
        for section in SECTIONS if section in (named or homes)
    }


def report_on(results: Results) -> Report:
    plan = results.plan
    report = Report()
    facts = [f"{name}: {fact}" for name, fact in results.machine.items()]
    report.items("machine", "Conditions", [
        *facts, f"Repeats per run: {plan.repeats}",
        f"Workers, unless a table says otherwise: {plan.workers}",
        *[f"**Sizes are scaled by {plan.scale:g}**"] * (plan.scale != 1)])
    report.items("legend", "Reading the tables", [
        "A time is the median per operation, or of the delay, and ± is half of the range",
        "A ratio is the peer's time over goro's, as a range if several runs were merged",
        "Bold misses its target. † is Boost.Fiber with work stealing, where that beat one thread"])
    for section in results.sections:
        SECTIONS[section].write(results, report)
    speed.write_overview(results, report)
    report.items("failures", "Failed runs", [
        f"{case.program} on `{case.row}` at {case.workers} workers: " + reason.partition("\n")[0]
        for case, reason in results.failures.items()])
    report.items("missed", "Missed targets", report.missed)
    return report
