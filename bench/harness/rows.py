"""Reads rows.txt, the table that the benchmark programs read too."""

from functools import cache

from . import BENCH


@cache
def _table() -> dict[str, dict[str, int]]:
    table: dict[str, dict[str, int]] = {"defaults": {}}
    for line in (BENCH / "rows.txt").read_text().splitlines():
        if line.strip() and not line.startswith("#"):
            name, _workload, *assignments = line.split()
            pairs = (assignment.split("=") for assignment in assignments)
            table[name] = table["defaults"] | {setting: int(value) for setting, value in pairs}
    return table


def setting(row: str, name: str) -> int:
    return _table()[row][name]


def family(*prefixes: str) -> list[str]:
    """The rows called PREFIX/something, in the table's order."""
    return [row for row in _table() if row.partition("/")[0] in prefixes and "/" in row]
