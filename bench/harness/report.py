"""Collects Markdown tables, charts and the targets that were missed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .results import Summary


def number(value: float | None, unit: str = "") -> str:
    """About three significant digits. What was not measured leaves its cell empty."""
    if value is None:
        return ""
    decimals = 0 if abs(value) >= 99.95 or value == 0 else 1 if abs(value) >= 9.995 else 2
    return f"{value:,.{decimals}f}{unit}"


def with_spread(summary: Summary | None) -> str:
    if summary is None:
        return ""
    return number(summary.median) + ("" if summary.spread is None else f" ±{summary.spread:.0%}")


@dataclass
class Report:
    blocks: list[str] = field(default_factory=list)
    charts: dict[str, str] = field(default_factory=dict)
    missed: list[str] = field(default_factory=list)

    def table(self, title: str, caption: str, header: Sequence[str],
              rows: Sequence[Sequence[str]], labels: int = 1) -> None:
        """Leaves out rows and columns with nothing in them beyond the first `labels` columns."""
        rows = [row for row in rows if any(row[labels:])]
        if not rows:
            return
        columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
        padded = []
        for index, column in enumerate(columns):
            width = max(3, *map(len, column))
            left = index < labels
            cells = [cell.ljust(width) if left else cell.rjust(width) for cell in column]
            padded.append([cells[0], "-" * (width - 1) + ("-" if left else ":"), *cells[1:]])
        self.blocks += [f"## {title}", caption]
        self.blocks.append("\n".join(f"| {' | '.join(line)} |" for line in zip(*padded)))

    def require(self, target: str, met: bool) -> str:
        if not met:
            self.missed.append(target)
        return "met" if met else "**missed**"

    def at_most(self, target: str, value: float | None, limit: float) -> str:
        return "" if value is None else self.require(target, value <= limit)

    def at_least(self, target: str, value: float | None, limit: float) -> str:
        return "" if value is None else self.require(target, value >= limit)

    def markdown(self) -> str:
        return "\n\n".join(self.blocks) + "\n"
