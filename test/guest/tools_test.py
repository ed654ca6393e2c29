"""Coverage, the leak checkers and Valgrind, on a library that was built for none of them."""

import platform
import unittest

from toolchain import CXX, ROOT
from watching import MEMCHECK, WAYS_OUT, ToolTest


class ToolsTest(ToolTest):
    def test_gcov_counts_on_every_way_out(self) -> None:
        program = self.build("watched", "--coverage")
        self.expect_counts(program, "*.gcda", ["gcov", "--stdout", "watched.gcda"])

    def test_the_leak_checker_alone(self) -> None:
        self.expect_leaks_found(self.build("watched", "-fsanitize=leak"))

    def test_the_address_sanitizers_leak_checker(self) -> None:
        self.expect_leaks_found(self.build("watched", "-fsanitize=address"))

    def test_memcheck_reports_real_errors_only(self) -> None:
        program = self.build("watched")
        for way_out in WAYS_OUT[:2]:
            result = self.call(*MEMCHECK, program, way_out, "nothing")
            self.assertEqual((result.returncode, result.stderr), (0, ""))
        for deed, report in [("write_after_free", r"Invalid write.*\n.*write_after_free"),
                             ("branch_on_garbage", r"uninitialised.*\n.*branch_on_garbage"),
                             ("leak_on_fiber", r"1,234 bytes in 1 blocks are definitely lost")]:
            with self.subTest(deed):
                result = self.call(*MEMCHECK, program, "run_main", deed)
                self.assertRegex(result.stderr, report)
                self.assertEqual(result.returncode, 66)

    @unittest.skipUnless(platform.machine() == "x86_64", "CET is x86's")
    def test_the_assembly_keeps_a_programs_cet_marking(self) -> None:
        (self.folder / "marked.cc").write_text("int f() { return 1; }\n")
        self.output(*CXX, "-fcf-protection", "-r", "-nostdlib", "-o", "joined.o", "marked.cc",
                    *ROOT.glob("runtime/src/**/*.S"))
        self.assertIn("x86 feature: IBT, SHSTK", self.output("readelf", "--notes", "joined.o"))


if __name__ == "__main__":
    unittest.main()
