"""Adopts goro in each documented way, from empty directories outside the checkout.

The libraries are built three times, unoptimised and joined: as a wrap, which also supplies the
static installation; from the release archive, as shared libraries; and by CMake.
"""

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
unittest.addModuleCleanup(SCRATCH.cleanup)
JOINED = ["-Dunity=on", "-Dunity_size=40"]


class Consumer(NamedTuple):
    folder: str
    package: str
    output: str


CHANNELS = Consumer("consumer", "goro", "sum 285, deadline exceeded\n")
WEB = Consumer("web_consumer", "goro-http", "hello world\n")


def run(directory: Path, *command: str | Path, **environment: str) -> str:
    result = subprocess.run(
        command, cwd=directory, env={**os.environ, **environment}, capture_output=True, text=True)
    if result.returncode != 0:
        raise AssertionError(f"{command} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def new_directory() -> Path:
    return Path(tempfile.mkdtemp(dir=SCRATCH.name))


def copy_of(consumer: Consumer) -> Path:
    return Path(shutil.copytree(HERE / consumer.folder, new_directory() / "consumer"))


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


def set_up_wrap(consumer: Consumer, *options: str, **environment: str) -> Path:
    project = copy_of(consumer)
    (project / "subprojects").mkdir()
    (project / "subprojects/goro.wrap").write_text(
        f"[wrap-git]\nurl = {repository().as_uri()}\nrevision = HEAD\n\n"
        "[provide]\ndependency_names = goro, goro-tls, goro-http\n")
    run(project, "meson", "setup", "build", "--force-fallback-for=goro", "-Ddebug=false", *JOINED,
        *options, **environment)
    return project / "build"


@functools.cache
def wrap_build() -> Path:
    build = set_up_wrap(WEB, f"--prefix={Path(SCRATCH.name, 'static')}", "--libdir=lib")
    run(build, "ninja")
    return build


@functools.cache
def static_installation() -> Path:
    run(wrap_build(), "meson", "install")
    return Path(SCRATCH.name, "static")


@functools.cache
def shared_installation() -> Path:
    run(repository(), "meson", "setup", "build")
    run(repository(), "meson", "dist", "-C", "build", "--no-tests")
    (archive,) = repository().glob("build/meson-dist/goro-*.tar.xz")
    source = new_directory()
    run(source, "tar", "--extract", "--strip-components=1", "--file", archive)
    prefix = new_directory()
    run(source, "meson", "setup", "build", "--default-library=shared", f"--prefix={prefix}",
        "--libdir=lib", "-Doptimization=0", "-Dhttp=true", *JOINED)
    run(source, "meson", "install", "-C", "build")
    shutil.rmtree(source)
    return prefix


class InstallTest(unittest.TestCase):
    def expect_working(self, consumer: Consumer, program: Path, shared: bool = False) -> None:
        self.assertEqual(run(program.parent, program), consumer.output)
        libraries = run(program.parent, "ldd", program)
        self.assertEqual("libgoro.so" in libraries, shared)
        self.assertEqual("libssl" in libraries, consumer == WEB)

    def expect_flags(self, flags: str) -> None:
        self.assertIn("-fstack-clash-protection", flags)

    def use_pkg_config(self, consumer: Consumer, prefix: Path, shared: bool, *extra: str) -> Path:
        project = copy_of(consumer)
        flags = run(project, "pkg-config", "--cflags", "--libs", consumer.package,
                    PKG_CONFIG_PATH=f"{prefix}/lib/pkgconfig")
        self.expect_flags(flags)
        run(project, *CXX, *WARNINGS, *extra, "main.cc", "-o", "consumer",
            *shlex.split(flags), f"-Wl,-rpath,{prefix}/lib")
        self.expect_working(consumer, project / "consumer", shared)
        return project

    def use_cmake(self, consumer: Consumer, prefix: Path, shared: bool, *options: str) -> None:
        project = copy_of(consumer)
        moved = shutil.copytree(prefix, new_directory() / "moved prefix", symlinks=True)
        run(project, "cmake", "-B", "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={moved}", *options)
        commands = run(project, "cmake", "--build", "build", "--verbose")
        self.expect_flags(commands)
        self.assertNotIn(str(prefix), commands)
        self.expect_working(consumer, project / "build/consumer", shared)

    def test_wrap_needs_and_builds_only_the_library(self) -> None:
        without_openssl = new_directory()
        for folder in run(ROOT, "pkg-config", "--variable=pc_path", "pkg-config").strip().split(":"):
            for module in Path(folder).glob("absl_*.pc"):
                shutil.copy(module, without_openssl)
        build = set_up_wrap(CHANNELS, PKG_CONFIG_LIBDIR=str(without_openssl))
        commands = run(build, "ninja", "-t", "commands", "all")
        self.expect_flags(next(line for line in commands.splitlines() if "consumer.p" in line))
        built = {word.split(".p/")[0] for word in commands.split() if word.endswith(".o")}
        self.assertEqual(built, {"consumer", "subprojects/goro/libgoro.a"})

    def test_wrap_gives_the_optional_libraries(self) -> None:
        self.expect_working(WEB, wrap_build() / "consumer")

    def test_static_through_pkg_config(self) -> None:
        self.use_pkg_config(CHANNELS, static_installation(), False)
        self.use_pkg_config(WEB, static_installation(), False, "-fno-rtti", "-D_GLIBCXX_DEBUG")

    def test_static_through_cmake(self) -> None:
        without_openssl = "-DCMAKE_DISABLE_FIND_PACKAGE_OpenSSL=ON"
        self.use_cmake(CHANNELS, static_installation(), False, without_openssl)
        self.use_cmake(WEB, static_installation(), False)
        with self.assertRaisesRegex(AssertionError, "There is no goro::http"):
            self.use_cmake(WEB, static_installation(), False, without_openssl)

    def test_shared_through_pkg_config(self) -> None:
        project = self.use_pkg_config(CHANNELS, shared_installation(), True, "--coverage")
        self.assertTrue(list(project.glob("*.gcda")), "the library found the program's counters")
        self.use_pkg_config(WEB, shared_installation(), True)

    def test_shared_through_cmake(self) -> None:
        self.use_cmake(CHANNELS, shared_installation(), True)
        self.use_cmake(WEB, shared_installation(), True)

    def test_cmake_serves_earlier_versions_only(self) -> None:
        project = new_directory()
        requests = {"0.1": True, "0.2": True, "0.1...<0.2": False, "0.3": False, "1": False}
        (project / "CMakeLists.txt").write_text(
            "cmake_minimum_required(VERSION 3.19)\nproject(versions CXX)\n" + "".join(
                f'find_package(goro {request} QUIET)\nmessage(STATUS "{request} ${{goro_FOUND}}")\n'
                for request in requests))
        said = run(project, "cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={static_installation()}")
        for request, is_served in requests.items():
            self.assertIn(f"-- {request} {int(is_served)}\n", said)

    def test_fetch_content_needs_no_meson(self) -> None:
        build = new_directory()
        stand_in = new_directory() / "meson"
        stand_in.symlink_to(shutil.which("false") or "")
        path = f"{stand_in.parent}:{os.environ['PATH']}"
        commit = run(repository(), "git", "rev-parse", "HEAD").strip()
        run(build, "cmake", HERE / "fetch_consumer", "-G", "Ninja", f"-DTAG={commit}",
            f"-DURL={repository().as_uri()}", "-DCMAKE_UNITY_BUILD=ON",
            "-DCMAKE_UNITY_BUILD_BATCH_SIZE=40", PATH=path)
        commands = run(build, "cmake", "--build", ".", "--verbose", PATH=path)
        self.expect_flags(next(line for line in commands.splitlines() if "consumer.dir" in line))
        self.expect_working(CHANNELS, build / "consumer")
        self.assertEqual([library.name for library in build.rglob("libgoro*")], ["libgoro.a"])
        run(build, "cmake", "--build", ".", "--target", "web", PATH=path)
        self.expect_working(WEB, build / "web")


if __name__ == "__main__":
    unittest.main()
