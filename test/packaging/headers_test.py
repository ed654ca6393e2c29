"""What a user meets when compiling against the headers. Meson sets BUILD to its directory."""

import os
import re
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from toolchain import JOBS, ROOT, Compiler, public_headers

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
        goro = "".join(f"#include <{header}>\n" for header in public_headers())
        self.assertEqual(COMPILER.errors(source), "")  # POSIX first.
        self.assertEqual(COMPILER.errors(goro + source), "")

    def test_goro_h_brings_all_but_the_network(self) -> None:
        included = re.findall(r"goro/\w+\.h", COMPILER.errors("#include <goro/goro.h>\n", "-H"))
        self.assertEqual(set(public_headers()) - set(included), {"goro/net.h"})


class MistakesTest(unittest.TestCase):
    """A mistake gets a short report, whose first error says what is wrong."""

    def expect_error(self, mistake: str, explanation: str) -> None:
        errors = COMPILER.errors(
            f"#include <goro/select.h>\n#include <string>\nint main() {{\n{mistake}\n}}\n"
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

    def test_element_whose_move_may_throw(self) -> None:
        self.expect_error(
            "struct Unfit { Unfit() {} Unfit(Unfit&&) {} };\n"
            "goro::make_chan<Unfit>().send(Unfit());", "noexcept|unique_ptr")


if __name__ == "__main__":
    unittest.main()
