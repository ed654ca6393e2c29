"""Describes the hardware and the software that a run used."""

import os
import platform
import re
import subprocess
from pathlib import Path

from . import BENCH, ROOT
from .programs import BOOST, CROSSBEAM, GO, KANAL, KOTLIN


def cores() -> int:
    return len(os.sched_getaffinity(0))


def _output(*command: str) -> str:
    try:
        done = subprocess.run(command, cwd=ROOT, text=True, capture_output=True)
    except OSError:
        return ""
    return done.stdout if done.returncode == 0 else ""


def _find(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.MULTILINE)
    return found[1] if found else "unknown"


def describe() -> dict[str, str]:
    processor = Path("/proc/cpuinfo").read_text()
    model, family = (_find(rf"^{key}\s*: (.*)", processor) for key in ("model name", "cpu family"))
    facts = {
        "Processor": f"{cores()} cores of {platform.machine()}, {model}, family {family}",
        "Load before the run": f"{os.getloadavg()[0]:.1f}",
        "Linux": platform.release().partition("-")[0],
        "goro": _output("git", "describe", "--always", "--dirty").strip(),
        "C++": _output(*os.environ.get("CXX", "c++").split(), "--version").partition("\n")[0],
    }
    return {name: fact for name, fact in facts.items() if fact}


def commit_of(revision: str) -> str:
    """Empty if git does not know the revision."""
    return _output("git", "rev-parse", "--short", "--verify", "--end-of-options",
                   revision + "^{commit}").strip()


def version_of(peer: str) -> str:
    """Names a peer that has been built. Those that are written here have no version."""
    if peer == GO:
        return "Go " + _output("go", "env", "GOVERSION").strip().removeprefix("go")
    if peer == BOOST:
        version = _output("dpkg-query", "--show", "--showformat=${Version}", "libboost-fiber-dev")
        return "Boost.Fiber " + _find(r"^(\d+\.\d+)", version)
    if peer == KOTLIN:
        library = _find("<coroutines.version>(.*)<", (BENCH / "kotlin/pom.xml").read_text())
        java = _find(r" (\d\S*)", _output("java", "--version"))
        return f"kotlinx.coroutines {library} on Java {java}"
    if peer in (CROSSBEAM, KANAL):
        crate = "crossbeam-channel" if peer == CROSSBEAM else peer
        locked = (BENCH / "rust/Cargo.lock").read_text()
        version = _find(f'^name = "{crate}"\nversion = "(.*)"', locked)
        return f"{crate} {version} on Rust " + _find(r" (\S+)", _output("rustc", "--version"))
    return ""
