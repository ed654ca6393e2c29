"""Draws the charts as SVG, on a white ground so that they read in dark themes too."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape

from .programs import FIRST_RELEASE, GO, GORO, MUTEX_RING, TITLES
from .report import span

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = {GORO: "#0072b2", GO: "#009e73", MUTEX_RING: "#cc79a7", FIRST_RELEASE: "#e69f00"}
_INK, _FAINT, _GRID = "#222222", "#666666", "#dddddd"
_WIDTH = 820
_HEADER = 72


class _Canvas:
    def __init__(self, title: str) -> None:
        self._elements: list[str] = []
        self.text(20, 28, title, size=16, bold=True)

    def text(self, x: float, y: float, words: str, anchor: str = "start", size: int = 12,
             colour: str = _INK, bold: bool = False) -> None:
        self._elements.append(
            f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" font-size="{size}" '
            f'fill="{colour}" font-weight="{"bold" if bold else "normal"}">{escape(words)}</text>')

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        self._elements.append(f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" '
                              f'height="{height:.1f}" fill="{colour}"/>')

    def line(self, points: Iterable[tuple[float, float]], colour: str, width: float = 1) -> None:
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        self._elements.append(
            f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>')

    def legend(self, programs: set[str], note: str) -> None:
        x = 20
        for program in filter(programs.__contains__, _COLOURS):
            self.box(x, 42, 12, 12, _COLOURS[program])
            self.text(x + 17, 52, TITLES[program])
            x += 40 + 7 * len(TITLES[program])
        self.text(_WIDTH - 20, 52, note, anchor="end", colour=_FAINT)

    def svg(self, height: float) -> str:
        return "\n".join([
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height:.0f}" '
            f'viewBox="0 0 {_WIDTH} {height:.0f}" font-family="sans-serif">',
            '<rect width="100%" height="100%" fill="white"/>', *self._elements, "</svg>\n"])


@dataclass(frozen=True)
class Bar:
    label: str
    speeds: list[float]
    """One for each run."""
    must: float
    bold: bool = False


def bars(title: str, rows: list[Bar]) -> str:
    """Bars grow from 1 on a logarithmic axis, so twice as slow is as long as twice as fast."""
    canvas = _Canvas(title)
    canvas.legend(set(), "Further right is faster. A bar is the median run; the black mark is the "
                  "target.")
    powers = [math.log2(value) for row in rows for value in (1, row.must, *row.speeds)]
    low, high = math.floor(min(powers)), max(1, math.ceil(max(powers)))
    left, right, pitch, gap = 250, _WIDTH - 110, 17, 12

    def x_of(speed: float) -> float:
        return left + (right - left) * (math.log2(speed) - low) / (high - low)

    bottom = _HEADER + sum(pitch + gap * row.bold for row in rows)
    for power in range(low, high + 1):
        x = x_of(2.0 ** power)
        canvas.line([(x, _HEADER), (x, bottom)], _GRID if power else _FAINT)
        canvas.text(x, bottom + 16, f"{2 ** power}×" if power >= 0 else f"1/{2 ** -power}",
                    anchor="middle", colour=_FAINT)
    y = _HEADER + 3
    for row in rows:
        start, end = sorted((x_of(1), x_of(statistics.median(row.speeds))))
        canvas.text(20, y + 10, row.label, bold=row.bold)
        canvas.box(start, y, end - start, pitch - 5, _COLOURS[GORO])
        canvas.line([(x_of(row.must), y - 2), (x_of(row.must), y + pitch - 3)], _INK, 2)
        canvas.text(_WIDTH - 20, y + 10, span(row.speeds, "×"), "end", bold=row.bold)
        y += pitch + gap * row.bold
    return canvas.svg(bottom + 30)


def _tick_step(largest: float) -> float:
    magnitude = 10.0 ** math.floor(math.log10(largest / 5))
    return next(magnitude * step for step in (1, 2, 5, 10) if magnitude * step * 5 >= largest)


def curves(title: str, panels: dict[str, dict[str, dict[int, float]]], workers: list[int],
           cores: int) -> str:
    """One panel per workload and one curve per program, all on the same scale."""
    canvas = _Canvas(title)
    canvas.legend({program for panel in panels.values() for program in panel},
                  "Higher is faster." + " Shaded: more workers than cores." * (workers[-1] > cores))
    largest = max(max(curve.values()) for panel in panels.values() for curve in panel.values())
    step = _tick_step(largest)
    ticks = math.ceil(largest / step)
    width, height, row_height = 335, 170, 235
    slot = width / len(workers)
    for index, (name, panel) in enumerate(panels.items()):
        left = 55 + (index % 2) * _WIDTH / 2
        bottom = _HEADER + 25 + height + (index // 2) * row_height
        xs = {count: left + slot * (place + 0.5) for place, count in enumerate(workers)}
        shaded = slot * sum(count > cores for count in workers)
        canvas.box(left + width - shaded, bottom - height, shaded, height, "#f2f2f2")
        canvas.text(left, bottom - height - 10, name, bold=True)
        for tick in range(ticks + 1):
            y = bottom - height * tick / ticks
            canvas.line([(left, y), (left + width, y)], _GRID if tick else _FAINT)
            canvas.text(left - 6, y + 4, f"{tick * step:g}", anchor="end", colour=_FAINT)
        for count, x in xs.items():
            canvas.text(x, bottom + 16, str(count), anchor="middle", colour=_FAINT)
        for program, curve in reversed(panel.items()):
            points = [(xs[count], bottom - height * value / (ticks * step))
                      for count, value in curve.items()]
            canvas.line(points, _COLOURS[program], 2)
            for x, y in points:
                canvas.box(x - 3, y - 3, 6, 6, _COLOURS[program])
    return canvas.svg(_HEADER + row_height * math.ceil(len(panels) / 2))
