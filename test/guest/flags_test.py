"""A program may be built with flags that the libraries were not."""

import re
import unittest

from toolchain import Compiler, every_header
from watching import BUILD, ToolTest


class FlagsTest(ToolTest):
    def test_debug_containers_and_no_rtti(self) -> None:
        program = self.build("tour", "-D_GLIBCXX_DEBUG", "-fno-rtti", package="goro-http")
        self.output("openssl", "req", "-x509", "-newkey", "ed25519", "-noenc", "-subj", "/CN=test",
                    "-addext", "subjectAltName=IP:127.0.0.1", "-out", "cert", "-keyout", "key")
        self.assertEqual(self.output(program, "cert", "key").splitlines(), [
            "failures 1 true", "channels 20 1 2 3", "contexts 7 true missing", "processes one two",
            "https b path http/1.1 body"])

    def sizes_of_classes(self, *flags: str) -> dict[str, str]:
        dump = self.folder / "classes"
        errors = Compiler(BUILD).errors(every_header(), f"-fdump-lang-class={dump}", *flags)
        self.assertEqual(errors, "")
        return dict(re.findall(r"^Class (goro::\S+)\n +size=(\d+)", dump.read_text(), re.MULTILINE))

    def test_the_libraries_touch_no_class_that_debug_containers_change(self) -> None:
        plain, debug = self.sizes_of_classes(), self.sizes_of_classes("-D_GLIBCXX_DEBUG")
        changed = {name for name, size in plain.items() if debug.get(name, size) != size}
        self.assertIn("goro::os::Command", changed)
        symbols = self.output("nm", "--demangle", *BUILD.rglob("libgoro*.a"))
        used = set(re.findall(r"goro::[\w:]*\w", symbols))
        self.assertIn("goro::Selector::size", used)
        self.assertEqual(changed & (used | {name.rpartition("::")[0] for name in used}), set())


if __name__ == "__main__":
    unittest.main()
