#!/usr/bin/env python3
"""Compiles each ```cpp block of the README and docs/, or of the pages named.

A block with a main() is compiled as it stands. Any other is a fragment, which is given the usual
headers. Its definitions that start in column 0 go to namespace scope, and its other lines into a
loop in a function. A comment just above the fence declares the names that it assumes:

    <!-- given: goro::Chan<int> jobs; void handle(int); -->

All fragments share one run of the compiler. A block under `<!-- tested -->` is left to test/guest,
which also runs it.
"""

import argparse
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "packaging"))
from toolchain import JOBS, ROOT, Compiler, public_headers  # noqa: E402

BLOCK = re.compile(
    r"(?:(?P<tested><!-- tested -->\n)|<!-- given:(?P<given>(?:(?!-->).)*)-->\s*)?"
    r"```(?:cpp|c\+\+)\n(?P<code>.*?)^ *```",
    re.DOTALL | re.MULTILINE)
DEFINITION = re.compile(
    r"(template|struct|class|enum|namespace)\b|TEST\w*\(|"
    r"(?!if|for|while|switch|return|else|do\b)(\[\[.*\]\] )?\w[\w:<>,*& ]* \w+\([^\[\]]*\)[^;]*\{")
HEADERS = """algorithm array atomic chrono csignal cstdio functional iostream map memory mutex
    optional shared_mutex span stdexcept stop_token string thread vector unistd.h
    absl/status/statusor.h gtest/gtest.h""".split()
# A fragment may leave things unused, and reuse a name that it was given.
LENIENCE = ["-Wno-unused", "-Wno-unused-parameter", "-Wno-shadow", "-Wno-return-type"]


def wrap_fragment(page: Path, first_line: int, given: str, code: str) -> str:
    definitions, statements = [], []
    in_definition, depth = False, 0
    for number, line in enumerate(code.splitlines(), first_line):
        if line.startswith("#include"):
            continue
        in_definition = in_definition or DEFINITION.match(line) is not None
        located = f'#line {number} "{page}"\n{line}\n'
        if in_definition:
            definitions.append(located)
            depth += line.count("{") - line.count("}")
            in_definition = depth > 0 or re.search(r"[;}]\s*(//.*)?$", line) is None
        else:
            statements.append(located)
    name = re.sub(r"\W", "_", f"{page.stem}_{first_line}")
    return (f'namespace {name} {{\n#line {first_line - 1} "{page}"\n{given}\n'
            + "".join(definitions) + "auto fragment() { for (;;) {\n" + "".join(statements) + "}}}")


def sources(pages: list[Path]) -> Iterator[tuple[int, str]]:
    """All the fragments together, then each program, with the number of blocks."""
    includes = [f"#include <{header}>" for header in HEADERS + public_headers()]
    fragments, programs = [], []
    for page in pages:
        text = page.read_text()
        for block in BLOCK.finditer(text):
            code = block["code"]
            line = text.count("\n", 0, block.start("code")) + 1
            if re.search(r"\bint main\(", code):
                programs.append((1, f'#line {line} "{page}"\n{code}'))
            elif not block["tested"]:
                includes += re.findall(r"^#include.*", code, re.MULTILINE)
                fragments.append(wrap_fragment(page, line, block["given"] or "", code))
    if fragments:
        yield len(fragments), "\n".join(
            [*includes, "using namespace std::chrono_literals;", *fragments])
    yield from programs


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("build", type=Path, help="a configured build directory")
    parser.add_argument("pages", type=Path, nargs="*")
    arguments = parser.parse_args()
    compiler = Compiler(arguments.build)
    pages = arguments.pages or [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
    units = list(sources(pages))
    with ThreadPoolExecutor(JOBS) as pool:
        errors = "".join(pool.map(lambda unit: compiler.errors(unit[1], *LENIENCE), units))
    print(errors or f"Compiled {sum(blocks for blocks, _ in units)} snippets")
    return 1 if errors or not units else 0


if __name__ == "__main__":
    sys.exit(main())
