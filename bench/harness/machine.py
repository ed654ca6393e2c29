"""Describes the hardware and the software that a run used."""

import os
import platform
import re
import subprocess
from pathlib import Path

from . import ROOT


def cores() -> int:
    return len(os.sched_getaffinity(0))


def _first_line(*command: str) -> str:
    try:
        done = subprocess.run(command, cwd=ROOT, text=True, capture_output=True)
    except OSError:
        return ""
    return done.stdout.partition("\n")[0] if done.returncode == 0 else ""


def _package_version(package: str) -> str:
    return _first_line("dpkg-query", "--show", "--showformat=${Version}", package)


def describe() -> dict[str, str]:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    facts = {
        "Processor": f"{model[1] if model else platform.machine()}, {cores()} cores",
        "Load before the run": f"{os.getloadavg()[0]:.1f}",
        "Linux": platform.release().partition("-")[0],
        "goro": _first_line("git", "describe", "--always", "--dirty"),
        "C++": _first_line(*os.environ.get("CXX", "c++").split(), "--version"),
        "Go": _first_line("go", "env", "GOVERSION"),
        "Boost.Fiber": _package_version("libboost-fiber-dev"),
        "Rust": _first_line("rustc", "--version"),
        "crossbeam-channel": _package_version("librust-crossbeam-channel-dev"),
    }
    return {name: fact for name, fact in facts.items() if fact}
