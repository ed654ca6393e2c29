"""The sections of the benchmark, and how names on the command line choose among them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from . import BenchError, counts, generality, memory, scaling, speed
from .programs import GORO, peer_of
from .report import Report
from .results import Plan, Results
from .runner import Heat


@dataclass(frozen=True)
class Section:
    heats: Callable[[Plan], list[Heat]]
    write: Callable[[Results, Report], None]


SECTIONS = {
    "speed": Section(speed.heats, speed.write),
    "sweep": Section(scaling.sweep_heats, scaling.write_sweep),
    "paper": Section(scaling.paper_heats, scaling.write_paper),
    "general": Section(generality.general_heats, generality.write_general),
    "flat": Section(generality.flat_heats, generality.write_flat),
    "memory": Section(memory.heats, memory.write),
    "counts": Section(counts.heats, counts.write),
}


def rows_of(section: str, plan: Plan) -> list[str]:
    heats = SECTIONS[section].heats(plan)
    return list(dict.fromkeys(case.row for heat in heats for case in heat.cases))


def _names(name: str, row: str) -> bool:
    if name == "core":
        return any(target.row == row for target in speed.CORE)
    return name in (row, row.partition("/")[0])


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
    report = Report(["# Benchmark results"])
    report.blocks.append("\n".join(f"- {name}: {fact}" for name, fact in results.machine.items()))
    report.blocks.append(
        f"Runs of each timed case: {plan.repeats}. A time is their median, and ± is half of their "
        "range." + f" **Sizes are scaled by {plan.scale:g}.**" * (plan.scale != 1))
    for section in results.sections:
        SECTIONS[section].write(results, report)
    failures = [f"{case.program} on `{case.row}` at {case.workers} workers: "
                + reason.partition("\n")[0] for case, reason in results.failures.items()]
    for title, items in (("Failed runs", failures), ("Missed targets", report.missed)):
        if items:
            report.blocks += [f"## {title}", "\n".join(f"- {item}" for item in items)]
    return report
