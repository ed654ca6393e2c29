"""Runs the programs in turn, and checks that they did the same work."""

import json
import subprocess
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from . import rows
from .programs import BOOST, BOOST_STEALING, GORO, KOTLIN
from .report import number
from .results import Case, Results

# Work stealing is often ten times slower than one thread. Once it has lost this clearly, or one
# thread has, the loser is run no more.
_CLEAR_LOSS = 2

CROSSING = Case("crossing", GORO, 2)


@dataclass(frozen=True)
class Heat:
    """Cases that are compared with each other, and so take turns."""

    cases: list[Case]
    figure: str = "wall_ns"
    once: bool = False
    """For counts and sizes, which a busy machine does not change. Their cases run together."""


class Runner:
    def __init__(self, results: Results, paths: dict[str, Path], timeout: float) -> None:
        self._results = results
        self._paths = paths
        self._timeout = timeout
        self._checksums: dict[tuple[str, int, tuple[str, ...]], tuple[str, float]] = {}

    def run(self, section: str, heats: list[Heat]) -> None:
        results = self._results
        for index, heat in enumerate(heats, 1):
            first = heat.cases[0]
            label = (f"[{section} {index}/{len(heats)}] {' '.join((first.row, *first.changes))}, "
                     f"workers: {first.workers}")
            cases = [c for c in heat.cases if c.program in self._paths and c not in results.samples]
            if not cases:
                continue
            if heat.once:
                _show(label, final=True)
                with ThreadPoolExecutor(len(cases)) as pool:
                    list(pool.map(self._run_case, cases))
                continue
            self._take_turns(cases, heat.figure, label)
            _show(f"{label}: " + ", ".join(self._times(heat)), final=True)
            if results.plan.cores > 1 and GORO in self._paths and self._run_case(CROSSING):
                sample = results.samples.pop(CROSSING)[0]
                results.crossings.setdefault(section, []).append(sample["crossing_ns"])

    def _take_turns(self, cases: list[Case], figure: str, label: str) -> None:
        repeats = self._results.plan.repeats
        for turn in range(repeats):
            seconds: dict[str, float] = {}
            for case in cases:
                _show(f"{label}: {case.program}, run {turn + 1} of {repeats}", final=False)
                # The first run of work stealing ends as soon as it has lost.
                patience = None
                if turn == 0 and case.program == BOOST_STEALING and BOOST in seconds:
                    patience = 0.1 + _CLEAR_LOSS * seconds[BOOST]
                start = time.monotonic()
                if self._run_case(case, patience):
                    seconds[case.program] = time.monotonic() - start
            cases = [case for case in cases if case.program in seconds and case.program != KOTLIN]
            if turn == 0:
                cases = self._without_clear_loser(cases, figure)

    def _times(self, heat: Heat) -> Iterable[str]:
        each = heat.figure == "wall_ns"
        for case in heat.cases:
            if case in self._results.failures:
                yield f"{case.program} FAILED"
            elif (median := self._results.median(case, heat.figure, each)) is not None:
                yield f"{case.program} {number(median)} ns"

    def _without_clear_loser(self, cases: list[Case], figure: str) -> list[Case]:
        scores = {
            case: self._results.samples[case][0][figure]
            for case in cases if case.program in (BOOST, BOOST_STEALING)
        }
        losers = [case for case in scores if scores[case] > _CLEAR_LOSS * min(scores.values())]
        for case in losers:
            del self._results.samples[case]
        return [case for case in cases if case not in losers]

    def _run_case(self, case: Case, patience: float | None = None) -> bool:
        plan = self._results.plan
        size = max(1, round(rows.setting(case.row, "n") * case.size * plan.scale))
        workers = 1 if case.program == BOOST else case.workers
        command = [str(self._paths[case.program]), case.row, str(workers), f"n={size}",
                   *case.changes]
        if case.program == KOTLIN:
            # Warming up takes far longer than a run, so one process gives all the samples.
            command += [f"samples={plan.repeats}",
                        f"jit_ms={rows.setting(case.row, 'jit_ms') * min(1, plan.scale):.0f}"]
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace",
                                  timeout=patience or self._timeout)
        except subprocess.TimeoutExpired:
            if patience:
                return False
            return self._fail(case, command, f"no result within {self._timeout:g} s")
        if done.returncode != 0:
            return self._fail(case, command, f"status {done.returncode}: {done.stderr[:2000]}")

        samples = [json.loads(line) for line in done.stdout.splitlines()]
        program, checksum = self._checksums.setdefault(
            (case.row, size, case.changes), (case.program, samples[0]["checksum"]))
        if any(sample["checksum"] != checksum for sample in samples):
            return self._fail(case, command, f"its checksum differs from that of {program}")
        self._results.samples.setdefault(case, []).extend(samples)
        return True

    def _fail(self, case: Case, command: list[str], reason: str) -> bool:
        self._results.samples.setdefault(case, [])
        self._results.failures[case] = reason.strip()
        _show(f"FAILED: {' '.join(command)}: {reason.strip()}", final=True)
        return False


def _show(line: str, final: bool) -> None:
    """A terminal also sees the lines that are not final, each over the last."""
    if sys.stderr.isatty():
        print(f"\r\033[K{line}", end="\n" if final else "", file=sys.stderr, flush=True)
    elif final:
        print(line, file=sys.stderr, flush=True)
