"""Adopts goro in each documented way, from empty directories outside the checkout.

The library is built twice: as a wrap, which also supplies the static installation, and from the
release archive, as a shared library.
"""

import functools
import os
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from toolchain import CXX, ROOT, WARNINGS

CONSUMER = Path(__file__).resolve().with_name("consumer")
SCRATCH = tempfile.TemporaryDirectory(prefix="goro-adoption-")
unittest.addModuleCleanup(SCRATCH.cleanup)


def run(directory: Path, *command: str | Path, **environment: str) -> str:
    result = subprocess.run(
        command, cwd=directory, env={**os.environ, **environment}, capture_output=True, text=True)
    if result.returncode != 0:
        raise AssertionError(f"{command} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def new_directory() -> Path:
    return Path(tempfile.mkdtemp(dir=SCRATCH.name))


def new_consumer() -> Path:
    return Path(shutil.copytree(CONSUMER, new_directory() / "consumer"))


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


@functools.cache
def wrap_consumer() -> Path:
    consumer = new_consumer()
    (consumer / "subprojects").mkdir()
    (consumer / "subprojects/goro.wrap").write_text(
        f"[wrap-git]\nurl = {repository().as_uri()}\nrevision = HEAD\n\n"
        "[provide]\ndependency_names = goro\n")
    run(consumer, "meson", "setup", "build", "--force-fallback-for=goro", "-Ddebug=false",
        f"--prefix={consumer / 'installed'}", "--libdir=lib")
    run(consumer, "meson", "compile", "-C", "build")
    return consumer


@functools.cache
def static_installation() -> Path:
    run(wrap_consumer(), "meson", "install", "-C", "build")
    return wrap_consumer() / "installed"


@functools.cache
def shared_installation() -> Path:
    run(repository(), "meson", "setup", "build")
    run(repository(), "meson", "dist", "-C", "build", "--no-tests")
    (archive,) = repository().glob("build/meson-dist/goro-*.tar.xz")
    source = new_directory()
    run(source, "tar", "--extract", "--strip-components=1", "--file", archive)
    prefix = new_directory()
    run(source, "meson", "setup", "build", "--default-library=shared", f"--prefix={prefix}",
        "--libdir=lib", "-Doptimization=0", "-Dunity=on", "-Dunity_size=20")
    run(source, "meson", "install", "-C", "build")
    shutil.rmtree(source)
    return prefix


class InstallTest(unittest.TestCase):
    def expect_working(self, program: Path, shared: bool = False) -> None:
        self.assertEqual(run(program.parent, program), "sum 285, deadline exceeded\n")
        self.assertEqual("libgoro.so" in run(program.parent, "ldd", program), shared)

    def expect_flags(self, flags: str) -> None:
        self.assertIn("-fstack-clash-protection", flags)

    def use_pkg_config(self, prefix: Path, shared: bool) -> None:
        consumer = new_consumer()
        flags = run(consumer, "pkg-config", "--cflags", "--libs", "goro",
                    PKG_CONFIG_PATH=f"{prefix}/lib/pkgconfig")
        self.expect_flags(flags)
        run(consumer, *CXX, *WARNINGS, "main.cc", "-o", "consumer",
            *shlex.split(flags), f"-Wl,-rpath,{prefix}/lib")
        self.expect_working(consumer / "consumer", shared)

    def use_cmake(self, prefix: Path, shared: bool) -> None:
        consumer = new_consumer()
        moved = shutil.copytree(prefix, new_directory() / "moved prefix", symlinks=True)
        run(consumer, "cmake", "-B", "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={moved}")
        commands = run(consumer, "cmake", "--build", "build", "--verbose")
        self.expect_flags(commands)
        self.assertNotIn(str(prefix), commands)
        self.expect_working(consumer / "build/consumer", shared)

    def test_wrap_builds_only_the_library(self) -> None:
        build = wrap_consumer() / "build"
        self.expect_working(build / "consumer")
        commands = run(build, "ninja", "-t", "commands", "consumer.p/main.cc.o")
        self.expect_flags(commands)
        built = [objects.name for objects in build.rglob("*.p")]
        self.assertCountEqual(built, ["consumer.p", "libgoro.a.p"])

    def test_static_through_pkg_config(self) -> None:
        self.use_pkg_config(static_installation(), shared=False)

    def test_static_through_cmake(self) -> None:
        self.use_cmake(static_installation(), shared=False)

    def test_shared_through_pkg_config(self) -> None:
        self.use_pkg_config(shared_installation(), shared=True)

    def test_shared_through_cmake(self) -> None:
        self.use_cmake(shared_installation(), shared=True)


if __name__ == "__main__":
    unittest.main()
