"""clang and its tools, and the figures that depend on the compiler, for tools/test-slow."""

import os
import re
import unittest
from unittest import mock

from toolchain import ROOT, Compiler
from watching import BUILD, HERE, ToolTest

CLANG = ["clang++-19"]


class ClangTest(ToolTest):
    def test_source_based_coverage(self) -> None:
        program = self.build("watched", "-fprofile-instr-generate", "-fcoverage-mapping", cxx=CLANG)
        self.expect_counts(
            program, "*.profraw", ["llvm-profdata-19", "merge", "-o", "all", "default.profraw"],
            ["llvm-cov-19", "show", program, "-instr-profile=all", HERE / "watched.cc"])

    def test_gcov_style_coverage(self) -> None:
        program = self.build("watched", "--coverage", cxx=CLANG)
        (notes,) = self.folder.glob("*.gcno")
        self.expect_counts(program, "*.gcda", ["llvm-cov-19", "gcov", "--stdout", notes])

    def test_the_address_sanitizers_leak_checker(self) -> None:
        self.expect_leaks_found(self.build("watched", "-fsanitize=address", cxx=CLANG))

    def test_the_leak_checker_alone_asks_for_the_option_that_it_needs(self) -> None:
        program = self.build("watched", "-fsanitize=leak", cxx=CLANG)
        warning = self.call(program, "run", "nothing").stderr
        (options,) = re.findall(r"^goro: warning: .* Set LSAN_OPTIONS=(\S+),", warning)
        with mock.patch.dict(os.environ, LSAN_OPTIONS=options):
            self.assertEqual(self.call(program, "run", "nothing").stderr, "")
            self.expect_leaks_found(program)

    def test_the_assembly_keeps_a_programs_bti_marking(self) -> None:
        (source,) = ROOT.glob("runtime/src/**/*.S")
        self.output(*CLANG, "--target=aarch64-linux-gnu", "-c", source, "-o", "arm.o")
        self.assertIn("AArch64 feature: BTI, PAC", self.output("readelf", "--notes", "arm.o"))

    def test_one_that_is_too_old_is_told_so(self) -> None:
        errors = Compiler(BUILD, cxx=["clang++-14"]).errors("#include <goro/goro.h>\n")
        self.assertRegex(errors, r"error: .goro needs C\+\+20.*clang 15")
        self.assertLessEqual(errors.count("error: "), 2, errors)
        refusal = self.call("env", "CXX=clang++-14", "meson", "setup", "build", ROOT)
        self.assertIn("goro needs g++ 11 or clang 15 or later", refusal.stdout)


class StackTest(ToolTest):
    def test_the_porting_guide_says_how_soon_a_stack_fills(self) -> None:
        measured = self.output(BUILD / "test/guest/stack_use").splitlines()
        print(measured)
        self.assertEqual(len(measured), 3)
        page = (ROOT / "docs/porting.md").read_text()
        for name, size in map(str.split, measured):
            (stated,) = re.findall(rf"^\|.*{name}.*\| ([\d,]+) \w+ \|$", page, re.MULTILINE)
            self.assertAlmostEqual(int(stated.replace(",", "")) / int(size), 1, delta=0.2, msg=name)


if __name__ == "__main__":
    unittest.main()
