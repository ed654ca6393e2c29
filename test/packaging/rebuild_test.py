"""The ways to adopt goro that compile all its libraries again, for tools/test-slow.

There are three builds, unoptimised and joined. Two of them also try the oldest compilers.
"""

import functools
import shutil
import unittest
from pathlib import Path

from adopting import (CHANNELS, HERE, JOINED, WEB, AdoptionTest, fetch_content, new_directory,
                      repository, run, set_up_wrap)
from toolchain import CXX


@functools.cache
def installation() -> Path:
    """Shared libraries, from the release archive."""
    run(repository(), "meson", "setup", "build")
    run(repository(), "meson", "dist", "-C", "build", "--no-tests")
    (archive,) = repository().glob("build/meson-dist/goro-*.tar.xz")
    source = new_directory()
    run(source, "tar", "--extract", "--strip-components=1", "--file", archive)
    prefix = new_directory()
    run(source, "meson", "setup", "build", "--default-library=shared", f"--prefix={prefix}",
        "-Doptimization=0", "-Dhttp=true", *JOINED)
    run(source, "meson", "install", "-C", "build")
    shutil.rmtree(source)
    return prefix


class SharedTest(AdoptionTest):
    is_shared = True

    def test_pkg_config(self) -> None:
        project = self.use_pkg_config(CHANNELS, installation(), "--coverage")
        self.assertTrue(list(project.glob("*.gcda")), "the library found the program's counters")
        self.use_pkg_config(WEB, installation())

    def test_cmake(self) -> None:
        self.use_cmake(CHANNELS, installation())
        self.use_cmake(WEB, installation())

    def test_plugins_share_the_programs_runtime(self) -> None:
        project = new_directory()
        flags = self.flags_for("goro", installation())
        run(project, *CXX, "-shared", "-fPIC", "-fvisibility=hidden", HERE / "plugins/plugin.cc",
            "-o", "first.so", *flags)
        shutil.copy(project / "first.so", project / "second.so")
        run(project, *CXX, HERE / "plugins/host.cc", "-o", "host", *flags)
        self.assertEqual(run(project, "./host", "./first.so", "./second.so"), "2 fibers, sum 42\n")


class SourceTest(AdoptionTest):
    def test_a_wrap_with_the_oldest_gcc(self) -> None:
        build = set_up_wrap(WEB, CXX="g++-11")
        run(build, "ninja")
        self.expect_working(WEB, build / "consumer")

    def test_fetch_content_with_the_oldest_clang(self) -> None:
        build, _ = fetch_content("web", CXX="clang++-15")
        self.expect_working(WEB, build / "web")


if __name__ == "__main__":
    unittest.main()
