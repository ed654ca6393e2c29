"""Measures goro beside Go, Kotlin, Boost.Fiber, a mutex channel, crossbeam-channel and kanal."""

import argparse
import math
import sys
import textwrap
from pathlib import Path

from . import ROOT, BenchError, machine
from .build import build
from .programs import EARLIER, GORO, PEERS, peer_of
from .results import Plan, Results
from .runner import Runner
from .sections import SECTIONS, choose, report_on, rows_of

_EXAMPLES = """examples:
  tools/bench                        the hand-offs, and the rest of the speed section
  tools/bench all                    every section
  tools/bench core --peers go        the first ten rows, beside Go alone
  tools/bench core --against HEAD    the same rows, also beside the last commit
  tools/bench pool ChanSem           two rows
  tools/bench sweep buffered1k       one row of one section
  tools/bench all --scale 0.01 -r 1  check that everything runs
  tools/bench --load 1.json --load 2.json --page docs/performance.md
"""


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def _counts(text: str) -> list[int]:
    return sorted(set(map(_count, text.split(","))))


def _amount(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a number above 0")


def _peers(text: str) -> list[str]:
    for peer in text.split(","):
        if peer not in (*PEERS, "none"):
            raise argparse.ArgumentTypeError(f"'{peer}' is not one of {', '.join(PEERS)}, none")
    return text.split(",")


def _commit(text: str) -> str:
    if not (commit := machine.commit_of(text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a commit of this repository")
    return commit


def _parse_arguments() -> argparse.Namespace:
    cores = machine.cores()
    sweep = sorted({cores, *(2 ** power for power in range(max(8, cores).bit_length()))})
    parser = argparse.ArgumentParser(prog="tools/bench", description=__doc__, epilog=_EXAMPLES,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME",
        help=f"a section ({', '.join(SECTIONS)}), all, a row, or core for the first ten rows")
    add("--list", action="store_true", help="list each section's rows")
    add("-p", "--peers", type=_peers, default=list(PEERS), metavar="A,B",
        help=f"some of {','.join(PEERS)}, or none")
    add("--against", type=_commit, metavar="COMMIT",
        help="add the library of this commit as a peer in the tables of ratios")
    add("-w", "--workers", type=_count, default=2, metavar="N", help="workers (default: 2)")
    add("--sweep", type=_counts, default=sweep, metavar="N,N",
        help=f"workers in sweep and paper (default: {','.join(map(str, sweep))})")
    add("-r", "--repeats", type=_count, default=5, metavar="N", help="runs per case (default: 5)")
    add("--scale", type=_amount, default=1, metavar="X", help="multiply every row's size")
    add("--timeout", type=_amount, default=180, metavar="S", help="seconds per run (default: 180)")
    add("--check", action="store_true", help="exit with status 1 if a target is missed")
    add("--build-dir", type=Path, default=ROOT / "build/bench", metavar="DIR",
        help="(default: build/bench)")
    add("-j", "--jobs", type=_count, default=cores, metavar="N", help="parallel compilations")
    add("--build-only", action="store_true", help="stop once the programs are in BUILD_DIR/bin")
    add("-o", "--output", type=Path, metavar="DIR", help="(default: BUILD_DIR/results)")
    add("--load", type=Path, action="append", metavar="JSON",
        help="report on saved results instead of running; repeat it to merge runs into ranges")
    add("--page", type=Path, action="append", default=[], metavar="FILE",
        help="also put the tables into this page's slots, and the charts that it shows beside it")
    return parser.parse_intermixed_args()


def _publish(results: Results, directory: Path, check: bool, pages: list[Path]) -> int:
    results.save(directory / "results.json")
    report = report_on(results)
    (directory / "results.md").write_text(report.markdown())
    for stale in ("speed.svg", "scaling.svg", "model.svg"):
        (directory / stale).unlink(missing_ok=True)
    for name, svg in report.charts.items():
        (directory / name).write_text(svg)
    for page in pages:
        text = report.fill(page.read_text())
        page.write_text(text)
        for name, svg in report.charts.items():
            if f"({name})" in text:
                (page.parent / name).write_text(svg)
    print(report.markdown(), flush=True)
    files = ", ".join(["results.json", "results.md", *report.charts])
    print(f"Wrote {files} to {directory}", file=sys.stderr)
    goro_failed = any(peer_of(case.program) == GORO for case in results.failures)
    return 1 if goro_failed or (check and (report.missed or results.failures)) else 0


def main() -> int:
    options = _parse_arguments()
    plan = Plan(options.workers, options.sweep, options.repeats, options.scale, machine.cores())
    if options.list:
        for section in SECTIONS:
            print(textwrap.fill(f"{section:11} {' '.join(rows_of(section, plan))}", width=100,
                                subsequent_indent=" " * 12, break_on_hyphens=False))
        return 0
    chosen = choose(options.names, options.peers + [EARLIER] * bool(options.against), plan)
    for page in options.page:
        if "<!-- bench: " not in page.read_text():
            raise BenchError(f"{page} has no slot for a table: <!-- bench: KEY -->")
    output = options.output or options.build_dir / "results"
    output.mkdir(parents=True, exist_ok=True)
    if options.load:
        results, *others = map(Results.load, options.load)
        for other in others:
            results.add(other)
        return _publish(results, output, options.check, options.page)

    results = Results(plan, list(chosen), machine.describe())
    programs = [case.program for heats in chosen.values() for heat in heats for case in heat.cases]
    paths = build(programs, options.build_dir.resolve(), options.jobs, options.against)
    if options.build_only:
        return 0
    results.versions = {peer: machine.version_of(peer) for peer in PEERS if peer in paths}
    if EARLIER in paths:
        results.versions[EARLIER] = f"goro at {options.against}"
    runner = Runner(results, paths, options.timeout)
    try:
        for section, heats in chosen.items():
            runner.run(section, heats)
    except KeyboardInterrupt:
        results.machine["Interrupted"] = "some cases have fewer runs, or none"
        _publish(results, output, options.check, pages=[])
        raise
    return _publish(results, output, options.check, options.page)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (BenchError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
