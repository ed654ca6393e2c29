"""Runs an example and its Go twin alike. Meson puts the example's path in EXAMPLE."""

import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

Result = subprocess.CompletedProcess[str]

# Root reads any file, unless it gives up the capabilities to.
WITHOUT_PRIVILEGES = [
    "setpriv", "--inh-caps=-all", "--bounding-set=-dac_override,-dac_read_search"
] if os.geteuid() == 0 else []


def why_not_built(sources: list[Path]) -> str | None:
    """A twin that needs more than go.mod's Go says so with a line like `//go:build go1.22`."""
    if not shutil.which("go"):
        return "Go is not installed"
    version = subprocess.run(["go", "version"], check=True, capture_output=True, text=True).stdout
    installed = int(re.findall(r"go1\.(\d+)", version)[0])
    for source in sources:
        for needed in re.findall(r"^//go:build go1\.(\d+)", source.read_text(), re.MULTILINE):
            if int(needed) > installed:
                return f"{source.name} needs Go 1.{needed}, and 1.{installed} is installed"
    return None


@functools.cache
def programs() -> list[str]:
    """The example, then its twin where Go can build it."""
    example = Path(os.environ["EXAMPLE"]).resolve()
    sources = sorted(Path(__file__).resolve().with_name(example.name).glob("*.go"))
    if reason := why_not_built(sources):
        print(f"{reason}: testing the example without its twin", file=sys.stderr)
        return [str(example)]
    twin = f"{example}-go"
    subprocess.run(["go", "build", "-o", twin, *sources], cwd=sources[0].parent, check=True)
    return [str(example), twin]


class TwinTest(unittest.TestCase):
    maxDiff = None

    def setUp(self) -> None:
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.directory = Path(directory.name)

    def write(self, name: str, content: bytes) -> Path:
        """Makes a file in the directory where the programs run."""
        file = self.directory / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        return file

    def run_each(self, *arguments: str) -> list[Result]:
        return [
            subprocess.run(
                [*WITHOUT_PRIVILEGES, program, *arguments], cwd=self.directory, timeout=60,
                stdin=subprocess.DEVNULL, capture_output=True, errors="surrogateescape")
            for program in programs()
        ]

    def output(self, *arguments: str, status: int = 0, complaint: str = "") -> str:
        """What both print. Each must exit with `status` and mention `complaint` on stderr."""
        results = self.run_each(*arguments)
        for result in results:
            self.assertEqual(result.returncode, status, result)
            self.assertIn(complaint.lower(), result.stderr.lower(), result)
            self.assertEqual(result.stdout, results[0].stdout)
        return results[0].stdout
