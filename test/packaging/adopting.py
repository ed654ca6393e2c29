"""Adopting goro in each documented way, from empty directories outside the checkout."""

import functools
import os
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import NamedTuple

from toolchain import CXX, ROOT, WARNINGS

HERE = Path(__file__).resolve().parent
SCRATCH = tempfile.TemporaryDirectory(prefix="goro-adoption-")
JOINED = ["-Dunity=on", "-Dunity_size=32"]


class Consumer(NamedTuple):
    folder: str
    package: str
    output: str


CHANNELS = Consumer("consumer", "goro", "sum 285, deadline exceeded\n")
WEB = Consumer("web_consumer", "goro-http", "hello world\n")


def run(directory: Path, *command: str | Path, **environment: str) -> str:
    result = subprocess.run(command, cwd=directory, env={**os.environ, **environment},
                            capture_output=True, text=True, timeout=1800)
    if result.returncode != 0:
        raise AssertionError(f"{command} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def new_directory() -> Path:
    return Path(tempfile.mkdtemp(dir=SCRATCH.name))


def copy_of(consumer: Consumer) -> Path:
    return Path(shutil.copytree(HERE / consumer.folder, new_directory() / "consumer"))


def modules_of(prefix: Path) -> Path:
    (module,) = prefix.rglob("goro.pc")
    return module.parent


@functools.cache
def repository() -> Path:
    """A git repository of the tree as it stands, with what is not yet committed."""
    clone = new_directory()
    run(clone, "git", "init")
    run(clone, "git", f"--work-tree={ROOT}", "add", "--all")
    run(clone, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit",
        "--no-gpg-sign", "--no-verify", "--message=Snapshot")
    run(clone, "git", "reset", "--hard")
    return clone


def set_up_wrap(consumer: Consumer, **environment: str) -> Path:
    project = copy_of(consumer)
    (project / "subprojects").mkdir()
    (project / "subprojects/goro.wrap").write_text(
        f"[wrap-git]\nurl = {repository().as_uri()}\nrevision = HEAD\n\n"
        "[provide]\ndependency_names = goro, goro-tls, goro-http\n")
    run(project, "meson", "setup", "build", f"--force-fallback-for={consumer.package}",
        "-Ddebug=false", *JOINED, **environment)
    return project / "build"


def fetch_content(target: str, **environment: str) -> tuple[Path, str]:
    """Builds `target` where Meson does not work. Gives the directory and the commands."""
    build = new_directory()
    stand_in = new_directory() / "meson"
    stand_in.symlink_to(shutil.which("false") or "")
    environment["PATH"] = f"{stand_in.parent}:{os.environ['PATH']}"
    commit = run(repository(), "git", "rev-parse", "HEAD").strip()
    run(build, "cmake", HERE / "fetch_consumer", "-G", "Ninja", f"-DTAG={commit}",
        f"-DURL={repository().as_uri()}", "-DCMAKE_UNITY_BUILD=ON", **environment)
    return build, run(build, "cmake", "--build", ".", "--verbose", "--target", target,
                      **environment)


class AdoptionTest(unittest.TestCase):
    is_shared = False

    def expect_working(self, consumer: Consumer, program: Path) -> None:
        self.assertEqual(run(program.parent, program), consumer.output)
        libraries = run(program.parent, "ldd", program)
        self.assertEqual("libgoro.so" in libraries, self.is_shared)
        self.assertEqual("libssl" in libraries, consumer == WEB)

    def expect_flags(self, flags: str) -> None:
        self.assertIn("-fstack-clash-protection", flags)

    def flags_for(self, package: str, prefix: Path) -> list[str]:
        modules = modules_of(prefix)
        flags = run(prefix, "pkg-config", "--cflags", "--libs", package,
                    PKG_CONFIG_PATH=str(modules))
        self.expect_flags(flags)
        return [*WARNINGS, *shlex.split(flags), f"-Wl,-rpath,{modules.parent}"]

    def use_pkg_config(self, consumer: Consumer, prefix: Path, *extra: str) -> Path:
        project = copy_of(consumer)
        run(project, *CXX, *extra, "main.cc", "-o", "consumer",
            *self.flags_for(consumer.package, prefix))
        self.expect_working(consumer, project / "consumer")
        return project

    def use_cmake(self, consumer: Consumer, prefix: Path, *options: str) -> None:
        project = copy_of(consumer)
        moved = shutil.copytree(prefix, new_directory() / "moved prefix", symlinks=True)
        run(project, "cmake", "-B", "build", "-GNinja", f"-DCMAKE_PREFIX_PATH={moved}", *options)
        commands = run(project, "cmake", "--build", "build", "--verbose")
        self.expect_flags(commands)
        self.assertNotIn(str(prefix), commands)
        self.expect_working(consumer, project / "build/consumer")
