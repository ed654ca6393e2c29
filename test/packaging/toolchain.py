"""Compiles against the library of a configured build directory, with a user's strictest flags."""

import os
import shlex
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Werror"]
CXX = shlex.split(os.environ.get("CXX", "c++"))
JOBS = len(os.sched_getaffinity(0))


def public_headers() -> list[str]:
    return sorted(f"goro/{header.name}" for header in ROOT.glob("*/include/goro/*.h"))


class Compiler:
    def __init__(self, build: Path) -> None:
        flags = subprocess.check_output(
            ["pkg-config", "--cflags", build / "meson-uninstalled/goro-uninstalled.pc"], text=True)
        self.command = [*CXX, *shlex.split(flags), *WARNINGS]

    def errors(self, source: str, *flags: str) -> str:
        """What the compiler says about `source`: nothing, if it is sound."""
        result = subprocess.run(
            [*self.command, *flags, "-fsyntax-only", "-x", "c++", "-"], input=source, text=True,
            capture_output=True, env={**os.environ, "LC_ALL": "C"})
        return result.stderr or ("the compiler failed" if result.returncode else "")
