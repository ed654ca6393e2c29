"""What is measured, what came of it, and its JSON form."""

import json
import statistics
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path

from . import BenchError

# One line of a program's output. `wall_ns`, `operations` and `checksum` are always there.
# Once results are merged, `run` tells which of them it came from.
Sample = dict[str, float]


@dataclass(frozen=True)
class Plan:
    workers: int
    sweep: list[int]
    repeats: int
    scale: float
    cores: int


@dataclass(frozen=True)
class Case:
    """One program on one row. `size` multiplies the row's n; `changes` are SETTING=NUMBER."""

    row: str
    program: str
    workers: int
    size: float = 1
    changes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Summary:
    median: float
    spread: float | None
    """Half the distance between the extremes, as a share of the median. One run has none."""


@dataclass
class Results:
    plan: Plan
    sections: list[str]
    machine: dict[str, str]
    samples: dict[Case, list[Sample]] = field(default_factory=dict)
    failures: dict[Case, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    crossings: dict[str, list[float]] = field(default_factory=dict)
    """For each section, the nanoseconds that a cache line took to cross, taken between its rows."""

    def values(self, case: Case, figure: str = "wall_ns", each: bool = True) -> list[float]:
        """A figure of every sample: for `each` operation, or as it was reported."""
        samples = [] if case in self.failures else self.samples.get(case, [])
        return [sample[figure] / (sample["operations"] if each else 1)
                for sample in samples if figure in sample]

    def summary(self, case: Case, figure: str = "wall_ns", each: bool = True) -> Summary | None:
        if not (values := self.values(case, figure, each)):
            return None
        median = statistics.median(values)
        spread = ratio((max(values) - min(values)) / 2, median) if len(values) > 1 else None
        return Summary(median, spread)

    def median(self, case: Case, figure: str = "wall_ns", each: bool = True) -> float | None:
        summary = self.summary(case, figure, each)
        return summary.median if summary else None

    def marginal(self, short_and_long: list[Case], figure: str) -> float | None:
        """A figure per operation. Two sizes' difference leaves out what setting up takes."""
        short, long = (self.samples.get(case) for case in short_and_long)
        if not short or not long:
            return None
        return ratio(max(0, long[0][figure] - short[0][figure]),
                     long[0]["operations"] - short[0]["operations"])

    def conditions(self, section: str, peers: Iterable[str]) -> str:
        """What a reader needs to know to repeat a table."""
        versions = ", ".join(filter(None, map(self.versions.get, peers)))
        sentences = [f"Beside {versions}."] if versions else []
        if times := self.crossings.get(section):
            sentences.append(f"A cache line crossed in {min(times):.0f} to {max(times):.0f} ns, "
                             f"median {statistics.median(times):.0f}.")
        return " ".join(sentences)

    @cached_property
    def runs(self) -> list["Results"]:
        """The results that were merged into these."""
        runs: dict[float, Results] = {}
        for case, samples in self.samples.items():
            for sample in samples:
                run = runs.setdefault(sample.get("run", 0), replace(self, samples={}))
                run.samples.setdefault(case, []).append(sample)
        return list(runs.values())

    def add(self, other: "Results") -> None:
        if replace(other.plan, repeats=self.plan.repeats) != self.plan:
            raise BenchError(f"These cannot be merged: {self.plan} and {other.plan}")
        count = len(self.runs)
        del self.runs
        for index, run in enumerate(other.runs, count):
            for case, samples in run.samples.items():
                self.samples.setdefault(case, []).extend(each | {"run": index} for each in samples)
        for case, reason in other.failures.items():
            self.samples.setdefault(case, [])
            self.failures[case] = reason
        self.sections = list(dict.fromkeys(self.sections + other.sections))
        for section, times in other.crossings.items():
            self.crossings.setdefault(section, []).extend(times)
        for ours, theirs in ((self.machine, other.machine), (self.versions, other.versions)):
            for name, fact in theirs.items():
                ours[name] = "; ".join(dict.fromkeys([*ours.get(name, fact).split("; "), fact]))

    def save(self, path: Path) -> None:
        cases = [
            asdict(case) | {
                "median_ns_per_operation": self.median(case),
                "median_cpu_ns_per_operation": self.median(case, "cpu_ns"),
                "failure": self.failures.get(case),
                "samples": samples,
            }
            for case, samples in self.samples.items()
        ]
        header = {"plan": asdict(self.plan), "sections": self.sections, "machine": self.machine,
                  "versions": self.versions, "crossings": self.crossings}
        path.write_text(json.dumps(header | {"cases": cases}, indent=1) + "\n")

    @staticmethod
    def load(path: Path) -> "Results":
        try:
            saved = json.loads(path.read_text())
            results = Results(Plan(**saved["plan"]), saved["sections"], saved["machine"],
                              versions=saved.get("versions", {}),
                              crossings=saved.get("crossings", {}))
            for entry in saved["cases"]:
                case = Case(entry["row"], entry["program"], entry["workers"], entry["size"],
                            tuple(entry["changes"]))
                results.samples[case] = entry["samples"]
                if entry["failure"]:
                    results.failures[case] = entry["failure"]
        except (ValueError, KeyError, TypeError) as error:
            raise BenchError(f"{path} is not a results file: {error!r}") from error
        return results


def ratio(numerator: float | None, denominator: float | None) -> float | None:
    return numerator / denominator if numerator is not None and denominator else None
