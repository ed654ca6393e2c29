import os
import unittest
from pathlib import Path

from twins import TwinTest

HEADERS = Path("/usr/include/c++")
TEXT = "thé \U0001f375 or\nthé\n"
COUNTS = "files: 1\nwords: 4\ndistinct: 3\n        2 thé\n        1 or\n        1 \U0001f375\n"


class WordcountTest(TwinTest):
    @unittest.skipUnless(HEADERS.is_dir(), "no C++ headers")
    def test_system_headers(self) -> None:
        files = [Path(top, name) for top, _, names in os.walk(HEADERS) for name in names]
        files = [file for file in files if not file.is_symlink()]
        words = sum(len(file.read_text("utf-8", "replace").split()) for file in files)
        self.assertIn(f"files: {len(files)}\nwords: {words}\n", self.output(str(HEADERS)))

    def test_encodings_and_spaces(self) -> None:
        texts = [("\ufeff" + TEXT).encode(code) for code in ("utf-8", "utf-16-le", "utf-16-be")]
        texts += [TEXT.replace("\n", end).strip().encode() for end in ("\r\n", "\xa0", "\u3000")]
        for text in texts:
            self.write("text", text)
            self.assertEqual(self.output("text"), COUNTS)

    def test_links_and_pipes_inside_the_tree_are_passed_over(self) -> None:
        self.write("tree/a/b/text", TEXT.encode())
        os.symlink("..", self.directory / "tree/a/loop")
        os.symlink("nowhere", self.directory / "tree/broken")
        os.mkfifo(self.directory / "tree/pipe")
        os.symlink("tree", self.directory / "root")
        self.assertEqual(self.output("root"), COUNTS)

    def test_empty_tree(self) -> None:
        self.assertEqual(self.output("."), "files: 0\nwords: 0\ndistinct: 0\n")

    def test_binary_file_is_named_and_skipped(self) -> None:
        self.write("text", TEXT.encode())
        for content in (b"\x7fELF\0", TEXT.encode("utf-32")):
            self.write("other", content)
            self.assertEqual(self.output(".", complaint="other: skipped"), COUNTS)

    def test_legacy_code_page_is_named_and_counted(self) -> None:
        self.write("text", "thé or thé".encode("cp1252"))
        self.assertIn("words: 3\ndistinct: 2\n", self.output("text", complaint="text: not UTF-8"))

    def test_broken_utf16(self) -> None:
        for content in (b"\xff\xfea\0b", b"\xff\xfe\x00\xd8a\0"):
            self.write("text", content)
            self.output("text", status=1, complaint="text: invalid UTF-16")

    def test_missing_path(self) -> None:
        self.assertEqual(self.output("absent", status=1, complaint="absent: no such file"), "")

    def test_the_rest_is_counted_when_something_is_unreadable(self) -> None:
        self.write("file/text", TEXT.encode())
        self.write("file/secret", b"hidden").chmod(0)
        self.write("directory/text", TEXT.encode())
        self.write("directory/secret/text", b"hidden").parent.chmod(0)
        for root in ("file", "directory"):
            counts = self.output(root, status=1, complaint="secret: permission denied")
            self.assertEqual(counts, COUNTS)

    def test_no_argument(self) -> None:
        self.output(status=2, complaint="usage")


if __name__ == "__main__":
    unittest.main()
