"""What a user meets when compiling against the headers. Meson sets BUILD to its directory."""

import os
import re
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from toolchain import JOBS, ROOT, Compiler, every_header, public_headers

COMPILER = Compiler(Path(os.environ["BUILD"]))


class HeadersTest(unittest.TestCase):
    maxDiff = None

    def test_each_compiles_alone(self) -> None:
        headers = public_headers()
        self.assertIn("goro/goro.h", headers)
        with ThreadPoolExecutor(JOBS) as pool:
            errors = pool.map(lambda header: COMPILER.errors(f"#include <{header}>\n"), headers)
        self.assertEqual("".join(errors), "")

    def test_nothing_clashes_with_posix(self) -> None:
        source = Path(__file__).with_name("beside_posix.cc").read_text()
        self.assertEqual(COMPILER.errors(source + every_header()), "")
        self.assertEqual(COMPILER.errors("#include <goro/goro.h>\n" + source), "")

    def test_goro_h_brings_all_but_input_and_output(self) -> None:
        tree = COMPILER.errors("#include <goro/goro.h>\n", "-H", "-E")
        included = re.findall(r"goro/\w+\.h", tree)
        self.assertEqual(set(public_headers()) - set(included),
                         {f"goro/{part}.h" for part in ("net", "io", "os", "tls", "http")})

    def test_an_old_standard_gets_one_message_from_each(self) -> None:
        def check(header: str) -> None:
            errors = COMPILER.errors(f"#include <{header}>\n", "-std=c++17")
            said = re.findall(r"error: (.*)", errors)
            self.assertRegex(" ".join(said[:1]), r"goro needs C\+\+20", header)
            self.assertLessEqual(len(said), 2, errors)

        with ThreadPoolExecutor(JOBS) as pool:
            list(pool.map(check, public_headers()))

    def test_no_exceptions_gets_a_warning_that_can_be_turned_off(self) -> None:
        warnings = COMPILER.errors("#include <goro/defer.h>\n", "-fno-exceptions", "-Wno-error")
        self.assertRegex(warnings, r"warning: .*skip the destructors.*-fno-exceptions")
        self.assertNotIn("error: ", warnings)
        allowed = ["-fno-exceptions", "-fno-rtti", "-DGORO_ALLOW_NO_EXCEPTIONS"]
        self.assertEqual(COMPILER.errors(every_header(), *allowed), "")


class MistakesTest(unittest.TestCase):
    """A mistake gets a short report, whose first error says what is wrong."""

    def expect_error(self, mistake: str, explanation: str, header: str = "select.h") -> None:
        errors = COMPILER.errors(
            f"#include <goro/{header}>\n#include <string>\nint main() {{\n{mistake}\n}}\n"
        ).replace(f"{ROOT}/", "")
        first = re.search(r"error: .*", errors)
        self.assertRegex(first[0] if first else "it compiled", explanation, errors)
        self.assertLessEqual(errors.count("error: "), 2, errors)
        self.assertLessEqual(len(errors.splitlines()), 25, errors)

    def test_sending_on_a_receive_channel(self) -> None:
        self.expect_error("goro::RecvChan<int> c; c.send(1);", "send.*RecvChan|RecvChan.*send")

    def test_receiving_on_a_send_channel(self) -> None:
        self.expect_error("goro::SendChan<int> c; c.recv();", "recv.*SendChan|SendChan.*recv")

    def test_send_case_on_a_receive_channel(self) -> None:
        self.expect_error(
            "goro::RecvChan<int> c; goro::select(goro::on_send(c, 1));", "RecvChan")

    def test_two_defaults(self) -> None:
        self.expect_error(
            "goro::select(goro::on_default(), goro::on_default());", "one (on_)?default")

    def test_wrong_handler(self) -> None:
        self.expect_error(
            "goro::Chan<int> c; goro::select(goro::on_recv(c, [](std::string) {}));",
            "handler.*optional")

    def test_reference_argument_without_std_ref(self) -> None:
        self.expect_error("goro::WaitGroup wg; goro::go([](goro::WaitGroup&) {}, wg);",
                          "pass_a_reference_with_std_ref", "wait_group.h")

    def test_arguments_that_do_not_fit(self) -> None:
        self.expect_error('goro::go({.name = "a"}, [](int) {}, "text");',
                          "cannot_be_called_with_these_arguments", "fiber.h")

    def test_element_whose_move_may_throw(self) -> None:
        self.expect_error(
            "struct Unfit { Unfit() {} Unfit(Unfit&&) {} };\n"
            "goro::make_chan<Unfit>().send(Unfit());", "noexcept|unique_ptr")


if __name__ == "__main__":
    unittest.main()
