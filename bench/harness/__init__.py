"""Builds the benchmark programs, runs them in turn and reports the results."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BENCH = ROOT / "bench"


class BenchError(Exception):
    """Something that the user must put right. Its message says what."""
