import random
import subprocess
import unittest

from twins import TwinTest


class ChecksumTest(TwinTest):
    def test_agrees_with_sha256sum(self) -> None:
        names = [f"tree/{n % 7}/{n}" for n in range(100)]
        names += ["tree/a space", "tree/back\\slash", "tree/new\nline", "tree/thé"]
        for size, name in enumerate(names):
            self.write(name, random.Random(size).randbytes(size * 1024))
        expected = subprocess.check_output(
            ["sha256sum", *sorted(names)], cwd=self.directory, text=True)
        self.assertEqual(self.output("tree"), expected)

    def test_missing_path(self) -> None:
        self.write("file", b"content")
        output = self.output("file", "absent", status=1, complaint="absent: no such file")
        self.assertEqual(output, "")

    def test_first_error_stops_a_file_that_never_ends(self) -> None:
        self.write("secret", b"content").chmod(0)
        self.output("/dev/zero", "secret", status=1, complaint="secret: permission denied")

    def test_no_argument(self) -> None:
        self.output(status=2, complaint="usage")


if __name__ == "__main__":
    unittest.main()
