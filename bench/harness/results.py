"""What is measured, what came of it, and its JSON form."""

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path

from . import BenchError

# One line of a program's output. `wall_ns`, `cpu_ns`, `operations` and `checksum` are always there.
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

    def summary(self, case: Case, figure: str = "wall_ns", each: bool = True) -> Summary | None:
        """Summarises a figure: for `each` operation, or as it was reported."""
        values = [
            sample[figure] / (sample["operations"] if each else 1)
            for sample in self.samples.get(case, [])
        ]
        if not values or case in self.failures:
            return None
        median = statistics.median(values)
        spread = ratio((max(values) - min(values)) / 2, median) if len(values) > 1 else None
        return Summary(median, spread)

    def median(self, case: Case, figure: str = "wall_ns", each: bool = True) -> float | None:
        summary = self.summary(case, figure, each)
        return summary.median if summary else None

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
        header = {"plan": asdict(self.plan), "sections": self.sections, "machine": self.machine}
        path.write_text(json.dumps(header | {"cases": cases}, indent=1) + "\n")

    @staticmethod
    def load(path: Path) -> "Results":
        try:
            saved = json.loads(path.read_text())
            results = Results(Plan(**saved["plan"]), saved["sections"], saved["machine"])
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
