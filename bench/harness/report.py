"""Collects Markdown tables, charts and the targets that were missed."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from .results import Summary


def number(value: float | None, unit: str = "") -> str:
    """About three significant digits. What was not measured leaves its cell empty."""
    if value is None:
        return ""
    decimals = 0 if abs(value) >= 99.95 or value == 0 else 1 if abs(value) >= 9.995 else 2
    return f"{value:,.{decimals}f}{unit}"


def span(values: Sequence[float], unit: str = "") -> str:
    if not values:
        return ""
    return "–".join(dict.fromkeys(map(number, (min(values), max(values))))) + unit


def with_spread(summary: Summary | None) -> str:
    if summary is None:
        return ""
    return number(summary.median) + ("" if summary.spread is None else f" ±{summary.spread:.0%}")


def marked(cell: str, met: bool) -> str:
    """The cell, in bold if it misses its target."""
    return cell if met else f"**{cell}**"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)


def _grid(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int) -> str:
    padded = []
    for index, column in enumerate(zip(header, *rows, strict=True)):
        if any(column[1:]):
            width = max(3, *map(len, column))
            left = index < labels
            cells = [cell.ljust(width) if left else cell.rjust(width) for cell in column]
            padded.append([cells[0], "-" * (width - 1) + ("-" if left else ":"), *cells[1:]])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*padded))


def _for_page(grid: str, caption: str) -> str:
    return re.sub(r"( ) +|(--)-+", r"\1\2", grid) + f"\n\n{caption}"


@dataclass(frozen=True)
class _Part:
    title: str
    terminal: str
    page: str
    caption: str = ""


@dataclass
class Report:
    parts: dict[str, _Part] = field(default_factory=dict)
    charts: dict[str, str] = field(default_factory=dict)
    missed: list[str] = field(default_factory=list)

    def items(self, key: str, title: str, items: Sequence[str]) -> None:
        if text := "\n".join(f"- {item}" for item in items):
            self.parts[key] = _Part(title, text, _wrapped(". ".join(items) + "."))

    def table(self, key: str, title: str, caption: str, header: Sequence[str],
              rows: Sequence[Sequence[str]], labels: int = 1) -> None:
        """Leaves out rows and columns with nothing in them beyond the first `labels` columns."""
        rows = [row for row in rows if any(row[labels:])]
        if not rows:
            return
        grid = _grid(header, rows, labels)
        caption = _wrapped(caption)
        self.parts[key] = _Part(title, f"{grid}\n\n{caption}", _for_page(grid, caption), caption)

    def abridge(self, key: str, header: Sequence[str], rows: Sequence[Sequence[str]],
                labels: int = 1) -> None:
        """Gives a table a shorter form for pages."""
        if part := self.parts.get(key):
            page = _for_page(_grid(header, rows, labels), part.caption)
            self.parts[key] = replace(part, page=page)

    def judged(self, cell: str, met: bool, target: str) -> str:
        """Marks the cell, and lists its target if it is missed."""
        if not met:
            self.missed.append(target)
        return marked(cell, met)

    def markdown(self) -> str:
        parts = (f"## {part.title}\n\n{part.terminal}\n" for part in self.parts.values())
        return "\n".join(["# Benchmark results\n", *parts])

    def fill(self, page: str) -> str:
        """Puts each part between `<!-- bench: KEY -->` and `<!-- /bench -->`. The others stay."""
        def filled(slot: re.Match[str]) -> str:
            part = self.parts.get(slot[2])
            return f"{slot[1]}{part.page}\n{slot[3]}" if part else slot[0]
        return re.sub(r"(<!-- bench: (\S+) -->\n).*?(<!-- /bench -->)", filled, page, flags=re.S)
