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
    headers = [*ROOT.glob("*/include/goro/*.h"), *ROOT.glob("stdlib/*/include/goro/*.h")]
    return sorted(f"goro/{header.name}" for header in headers)


def every_header() -> str:
    return "".join(f"#include <{header}>\n" for header in public_headers())


class Compiler:
    def __init__(self, build: Path, package: str = "goro-http", cxx: list[str] = CXX) -> None:
        def ask(question: str) -> list[str]:
            path = f"{build}/meson-uninstalled:{os.environ.get('PKG_CONFIG_PATH', '')}"
            return shlex.split(subprocess.check_output(
                ["pkg-config", question, package], text=True,
                env={**os.environ, "PKG_CONFIG_PATH": path}))

        self.command = [*cxx, *ask("--cflags"), *WARNINGS]
        self.libraries = ask("--libs")

    def to_link(self, source: Path, program: Path, *flags: str) -> list[str]:
        """The command that makes `program`."""
        return [*self.command, "-g1", str(source), "-o", str(program), *flags, *self.libraries]

    def errors(self, source: str, *flags: str) -> str:
        """What the compiler says about `source`: nothing, if it is sound."""
        result = subprocess.run(
            [*self.command, *flags, "-fsyntax-only", "-x", "c++", "-"], input=source, text=True,
            capture_output=True, env={**os.environ, "LC_ALL": "C"})
        return result.stderr or ("the compiler failed" if result.returncode else "")
