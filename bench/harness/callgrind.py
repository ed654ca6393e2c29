"""Runs a benchmark program under callgrind, and adds goro's `instructions` to its line of JSON."""

import json
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from . import BENCH


def _instructions_by_file(profile: Iterator[str]) -> Counter[str]:
    counts: Counter[str] = Counter()
    function_file = file = ""
    for line in profile:
        key, _, value = line.rstrip("\n").partition("=")
        if key == "fl":
            function_file = file = value
        elif key == "fn":
            file = function_file
        elif key in ("fi", "fe"):
            file = value
        elif key == "calls":
            next(profile)  # What the callee ran, which it also lists itself.
        elif line[0].isdigit():
            counts[file] += int(line.split()[1])
    return counts


def main(command: list[str]) -> int:
    with tempfile.NamedTemporaryFile("r") as profile:
        done = subprocess.run(
            ["valgrind", "-q", "--tool=callgrind", "--compress-strings=no", "--compress-pos=no",
             f"--callgrind-out-file={profile.name}", *command], stdout=subprocess.PIPE)
        if done.returncode != 0:
            return done.returncode
        counts = _instructions_by_file(iter(profile))
    # Line tables tell the workload's own code from goro's, even where that is inlined into it.
    ours = sum(count for file, count in counts.items()
               if not (file.startswith("/") and Path(file).resolve().is_relative_to(BENCH)))
    print(json.dumps(json.loads(done.stdout) | {"instructions": ours}))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
