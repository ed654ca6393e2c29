"""What the tests of tools share: building watched.cc, and checking what a tool makes of it."""

import itertools
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from toolchain import CXX, Compiler

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ["BUILD"])
WAYS_OUT = ["run", "run_main", "os_exit"]
MEMCHECK = ["valgrind", "--quiet", "--error-exitcode=66", "--fair-sched=yes", "--leak-check=full",
            "--show-leak-kinds=definite", "--errors-for-leak-kinds=definite"]


class ToolTest(unittest.TestCase):
    maxDiff = None

    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def call(self, *command: str | Path) -> subprocess.CompletedProcess[str]:
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True,
                              stdin=subprocess.DEVNULL, timeout=600)

    def output(self, *command: str | Path) -> str:
        result = self.call(*command)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        return result.stdout

    def build(self, name: str, *flags: str, cxx: list[str] = CXX, package: str = "goro") -> Path:
        program = self.folder / name
        self.output(*Compiler(BUILD, package, cxx).to_link(HERE / f"{name}.cc", program, *flags))
        return program

    def expect_counts(self, program: Path, pattern: str, *reports: list[str | Path]) -> None:
        """Each way out leaves a file like `pattern`, of which the last of `reports` tells."""
        for way_out in WAYS_OUT:
            with self.subTest(way_out):
                for stale in self.folder.glob(pattern):
                    stale.unlink()
                self.output(program, way_out, "nothing")
                report = [self.output(*command) for command in reports][-1]
                self.assertRegex(report, r" 3[:|].*// counted 3 times")

    def expect_leaks_found(self, program: Path) -> None:
        for way_out, deed in itertools.product(WAYS_OUT, ["leak_on_main", "leak_on_fiber"]):
            if (way_out, deed) == ("os_exit", "leak_on_main"):
                continue  # As on a thread that lives on, a dead frame may still hold the address.
            with self.subTest(way_out=way_out, deed=deed):
                result = self.call(program, way_out, deed)
                self.assertRegex(result.stderr, r"(?s)leak of 1234 byte.*leak_some_bytes")
                self.assertIn("1234 byte(s) leaked in 1 allocation", result.stderr)
                self.assertNotEqual(result.returncode, 0)
        for way_out in WAYS_OUT:
            with self.subTest(way_out):
                self.output(program, way_out, "nothing")
