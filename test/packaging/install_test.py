"""The ways to adopt the static libraries. Meson sets BUILD to its directory.

Only FetchContent compiles goro again. What else must do so is in rebuild_test.py.
"""

import functools
import os
import re
import shutil
import unittest
from pathlib import Path

from adopting import (CHANNELS, WEB, AdoptionTest, copy_of, fetch_content, modules_of,
                      new_directory, run, set_up_wrap)
from toolchain import ROOT


@functools.cache
def installation() -> Path:
    """What BUILD installs, moved from its prefix to a scratch directory."""
    stage = new_directory()
    run(stage, "meson", "install", "-C", os.environ["BUILD"], "--no-rebuild", f"--destdir={stage}")
    for module in modules_of(stage).glob("*.pc"):
        module.write_text(re.sub("^prefix=", f"prefix={stage}", module.read_text()))
    return Path(run(stage, "pkg-config", "--variable=prefix", "goro",
                    PKG_CONFIG_PATH=str(modules_of(stage))).strip())


class InstallTest(AdoptionTest):
    def test_pkg_config(self) -> None:
        self.use_pkg_config(CHANNELS, installation())
        self.use_pkg_config(WEB, installation())

    def test_cmake(self) -> None:
        without_openssl = "-DCMAKE_DISABLE_FIND_PACKAGE_OpenSSL=ON"
        self.use_cmake(CHANNELS, installation(), without_openssl)
        self.use_cmake(WEB, installation())
        with self.assertRaisesRegex(AssertionError, "There is no goro::http"):
            self.use_cmake(WEB, installation(), without_openssl)

    def test_cmake_serves_earlier_versions_only(self) -> None:
        project = new_directory()
        requests = {"0.1": True, "0.2": True, "0.1...<0.2": False, "0.3": False, "1": False}
        (project / "CMakeLists.txt").write_text(
            "cmake_minimum_required(VERSION 3.19)\nproject(versions CXX)\n" + "".join(
                f'find_package(goro {request} QUIET)\n'
                f'message(STATUS "{request} ${{goro_FOUND}}")\n' for request in requests))
        said = run(project, "cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={installation()}")
        for request, is_served in requests.items():
            self.assertIn(f"-- {request} {int(is_served)}\n", said)

    def test_meson(self) -> None:
        project = copy_of(WEB)
        run(project, "meson", "setup", "build", "-Ddebug=false",
            PKG_CONFIG_PATH=str(modules_of(installation())))
        self.expect_flags(run(project, "ninja", "-C", "build", "--verbose"))
        self.expect_working(WEB, project / "build/consumer")


class SourceTest(AdoptionTest):
    def test_a_wrap_needs_and_builds_only_the_library(self) -> None:
        without_openssl = new_directory()
        folders = run(ROOT, "pkg-config", "--variable=pc_path", "pkg-config").strip()
        for folder in folders.split(":"):
            for module in Path(folder).glob("absl_*.pc"):
                shutil.copy(module, without_openssl)
        build = set_up_wrap(CHANNELS, PKG_CONFIG_LIBDIR=str(without_openssl))
        commands = run(build, "ninja", "-t", "commands", "all")
        self.expect_flags(next(line for line in commands.splitlines() if "consumer.p" in line))
        built = {word.split(".p/")[0] for word in commands.split() if word.endswith(".o")}
        self.assertEqual(built, {"consumer", "subprojects/goro/libgoro.a"})

    def test_fetch_content_needs_no_meson_and_builds_only_the_library(self) -> None:
        build, commands = fetch_content("all")
        self.expect_flags(next(line for line in commands.splitlines() if "consumer.dir" in line))
        self.expect_working(CHANNELS, build / "consumer")
        self.assertEqual([library.name for library in build.rglob("libgoro*")], ["libgoro.a"])


if __name__ == "__main__":
    unittest.main()
