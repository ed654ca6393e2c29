"""Builds the programs. goro's are linked to an installed release build, found by pkg-config."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from . import BENCH, ROOT, BenchError
from .programs import (BOOST, CROSSBEAM, EARLIER, GO, GORO, GORO_CALLGRIND, KANAL, KOTLIN, MODEL,
                       PEERS, peer_of)

# A user's project, around the same bench/meson.build that the main build enters. Line tables
# serve profiles and the instruction counts, and leave the code as it is.
_USER_PROJECT = """project('goro-bench', 'cpp',
  default_options: ['buildtype=release', 'cpp_std=c++20'])
add_project_arguments('-g1', language: 'cpp')
goro_dep = dependency('goro')
subdir('bench')
"""

# The group of tools/ensure-packages that each program needs.
_PACKAGES = {GO: "go", KOTLIN: "kotlin", BOOST: "boost", CROSSBEAM: "crossbeam", KANAL: "crossbeam",
             GORO_CALLGRIND: "callgrind"}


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


def _set_up(build: Path, source: Path, *options: str) -> None:
    if not (build / "build.ninja").exists():
        shutil.rmtree(build, ignore_errors=True)
        _run("meson", "setup", build, source, *options)


class _Installation:
    """goro, installed under one directory, and the C++ programs that are built against it."""

    def __init__(self, source: Path, directory: Path, jobs: int) -> None:
        self._source = source
        self._directory = directory
        self._jobs = jobs
        self._installed = False

    def _install(self) -> None:
        library, prefix = self._directory / "library", self._directory / "prefix"
        _set_up(library, self._source, f"--prefix={prefix}", "--libdir=lib")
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
        _set_up(programs, project, f"--pkg-config-path={prefix}/lib/pkgconfig")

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


def _build_earlier(commit: str, directory: Path, jobs: int) -> Path:
    """The same workloads, over the library of another commit."""
    home = directory / EARLIER / commit
    if not (home / "source").exists():
        (home / "unpacking").mkdir(parents=True, exist_ok=True)
        _run("git", "archive", f"--output={home}/source.tar", commit)
        _run("tar", "-xf", home / "source.tar", cwd=home / "unpacking")
        (home / "unpacking").rename(home / "source")
    return _Installation(home / "source", home, jobs).build(GORO)


def _build_go(directory: Path) -> Path:
    program = directory / "go/bench-go"
    _run("go", "build", "-buildvcs=false", f"-ldflags=-X 'main.rowsPath={BENCH}/rows.txt'",
         "-o", program, cwd=BENCH / "go")
    return program


def _build_model(directory: Path, jobs: int) -> Path:
    _set_up(directory / "model", ROOT, "-Dbenchmarks=true")
    _ninja(directory / "model", jobs, "bench/model/bench-model")
    return directory / "model/bench/model/bench-model"


def _build_rust(name: str, directory: Path, jobs: int) -> Path:
    _run("cargo", "build", "--release", f"-j{jobs}", "--bin", name, cwd=BENCH / "rust",
         CARGO_TARGET_DIR=str(directory / "rust"))
    return directory / "rust/release" / name


def _script(path: Path, *command: str | Path) -> Path:
    path.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, command))} "$@"\n')
    path.chmod(0o755)
    return path


def _build_kotlin(directory: Path) -> Path:
    output = directory / "kotlin"
    launcher = output / "bench-kotlin"
    # Maven would compile it anew each time.
    changed = max(path.stat().st_mtime for path in (BENCH / "kotlin").rglob("*"))
    if not launcher.exists() or launcher.stat().st_mtime < changed:
        shutil.rmtree(output, ignore_errors=True)
        _run("mvn", "--batch-mode", "--quiet", f"-Dbench.output={output}", cwd=BENCH / "kotlin")
    return _script(launcher, "java", f"-Dbench.rows={BENCH}/rows.txt",
                   "-cp", f"{output}/classes:{output}/dependency/*", "MainKt")


def build(programs: Iterable[str], directory: Path, jobs: int,
          earlier_commit: str) -> dict[str, Path]:
    """Gives each program's path, also linked from DIRECTORY/bin. Missing peers are left out."""
    if not _has_packages("build"):
        raise BenchError("goro cannot be built without those packages.")
    (directory / "bin").mkdir(parents=True, exist_ok=True)
    release = _Installation(ROOT, directory / "release", jobs)

    def compiled(name: str) -> Path:
        if name == GO:
            return _build_go(directory)
        if name == KOTLIN:
            return _build_kotlin(directory)
        if name in (CROSSBEAM, KANAL):
            return _build_rust(name, directory, jobs)
        if name == EARLIER:
            return _build_earlier(earlier_commit, directory, jobs)
        if name == MODEL:
            return _build_model(directory, jobs)
        if name == GORO_CALLGRIND:
            return _script(directory / name, "env", f"PYTHONPATH={BENCH}", sys.executable,
                           "-m", "harness.callgrind", release.build(GORO))
        return release.build(name)

    def build_one(name: str) -> Path | None:
        title = PEERS.get(name, name)
        if name in _PACKAGES and not _has_packages(_PACKAGES[name]):
            print(f"Skipping {title}: its tools are not installed.", file=sys.stderr)
            return None
        print(f"Building {name}", file=sys.stderr)
        try:
            path = compiled(name)
        except BenchError as error:
            if name not in (KOTLIN, CROSSBEAM, KANAL):
                raise
            print(f"{error}\nSkipping {title}: it needs its registry, and a current compiler.",
                  file=sys.stderr)
            return None
        link = directory / "bin" / name
        link.unlink(missing_ok=True)
        link.symlink_to(path)
        return link

    binaries = {name: name if peer_of(name) == GORO else peer_of(name) for name in programs}
    paths = {name: build_one(name) for name in dict.fromkeys(binaries.values())}
    return {name: path for name, binary in binaries.items() if (path := paths[binary])}
