"""Builds the programs. goro's are linked to an installed release build, found by pkg-config."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from . import BENCH, ROOT, BenchError
from .programs import BOOST, CROSSBEAM, GO, GORO, GORO_ATOMICS, PEERS, peer_of

# A user's project, around the same bench/meson.build that the main build enters.
_USER_PROJECT = """project('goro-bench', 'cpp',
  default_options: ['buildtype=release', 'cpp_std=c++20'])
goro_dep = dependency('goro')
subdir('bench')
"""


def _run(*command: str | Path, cwd: Path = ROOT, **environment: str) -> None:
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode != 0:
        raise BenchError(f"{done.stdout}This failed: {' '.join(map(str, command))}")


def _ninja(directory: Path, jobs: int, *targets: str) -> None:
    """On a terminal Ninja shows its progress in one line. A log gets only its errors."""
    command = ["ninja", "-C", str(directory), f"-j{jobs}", *targets]
    if not sys.stderr.isatty():
        _run(*command)
    elif subprocess.run(command, stdout=sys.stderr).returncode != 0:
        raise BenchError(f"This failed: {' '.join(command)}")


def _has_packages(group: str) -> bool:
    return subprocess.run([ROOT / "tools/ensure-packages", group]).returncode == 0


class _Installation:
    """goro, installed under one directory, and the C++ programs that are built against it."""

    def __init__(self, directory: Path, jobs: int, cpp_args: str = "") -> None:
        self._directory = directory
        self._jobs = jobs
        self._options = [f"-Dcpp_args={cpp_args}"] if cpp_args else []
        self._installed = False

    def _set_up(self, build: Path, source: Path, *options: str) -> None:
        if not (build / "build.ninja").exists():
            shutil.rmtree(build, ignore_errors=True)
            _run("meson", "setup", build, source, *options, *self._options)

    def _install(self) -> None:
        library, prefix = self._directory / "library", self._directory / "prefix"
        self._set_up(library, ROOT, f"--prefix={prefix}", "--libdir=lib")
        _ninja(library, self._jobs)
        _run("meson", "install", "-C", library, "--no-rebuild", "--only-changed")

        project = self._directory / "project"
        project.mkdir(exist_ok=True)
        definition = project / "meson.build"
        if not definition.exists() or definition.read_text() != _USER_PROJECT:
            definition.write_text(_USER_PROJECT)
        (project / "bench").unlink(missing_ok=True)
        (project / "bench").symlink_to(BENCH)
        programs = self._directory / "programs"
        self._set_up(programs, project, f"--pkg-config-path={prefix}/lib/pkgconfig")

        # Meson remembers what pkg-config said, and which optional packages were missing.
        found = (prefix / "lib/pkgconfig/goro.pc").read_text() + str(_has_boost_fiber())
        stamp = programs / "found"
        if stamp.exists() and stamp.read_text() != found:
            _run("meson", "setup", "--wipe", programs, project)
        stamp.write_text(found)

    def build(self, target: str) -> Path:
        if not self._installed:
            self._install()
            self._installed = True
        programs = self._directory / "programs"
        _ninja(programs, self._jobs, f"bench/bench-{target}")
        return programs / f"bench/bench-{target}"


def _has_boost_fiber() -> bool:
    path = subprocess.check_output(["c++", "-print-file-name=libboost_fiber.so"], text=True)
    return path.startswith("/")


def _build_go(directory: Path) -> Path:
    program = directory / "go/bench-go"
    _run("go", "build", "-buildvcs=false", f"-ldflags=-X 'main.rowsPath={BENCH}/rows.txt'",
         "-o", program, cwd=BENCH / "go")
    return program


def _build_crossbeam(directory: Path, jobs: int) -> Path:
    _run("cargo", "build", "--release", "--offline", f"-j{jobs}", cwd=BENCH / "crossbeam",
         CARGO_TARGET_DIR=str(directory / "crossbeam"))
    return directory / "crossbeam/release/bench-crossbeam"


def build(programs: Iterable[str], directory: Path, jobs: int) -> dict[str, Path]:
    """Gives each program's path, also linked from DIRECTORY/bin. Missing peers are left out."""
    if not _has_packages("build"):
        raise BenchError("goro cannot be built without those packages.")
    (directory / "bin").mkdir(parents=True, exist_ok=True)
    release = _Installation(directory / "release", jobs)
    counted = _Installation(directory / "counted", jobs,
                            repr([f'-DGORO_INSTRUMENTATION="{BENCH}/counters/atomics.h"']))

    def build_one(name: str) -> Path | None:
        if name in (GO, BOOST, CROSSBEAM) and not _has_packages(name):
            print(f"Skipping {PEERS[name]}: it is not installed.", file=sys.stderr)
            return None
        print(f"Building {name}", file=sys.stderr)
        if name == GO:
            path = _build_go(directory)
        elif name == CROSSBEAM:
            path = _build_crossbeam(directory, jobs)
        else:
            path = (counted if name == GORO_ATOMICS else release).build(name)
        link = directory / "bin" / name
        link.unlink(missing_ok=True)
        link.symlink_to(path)
        return link

    binaries = {name: name if peer_of(name) == GORO else peer_of(name) for name in programs}
    paths = {name: build_one(name) for name in dict.fromkeys(binaries.values())}
    return {name: path for name, binary in binaries.items() if (path := paths[binary])}
