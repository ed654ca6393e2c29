#!/usr/bin/env python3
"""Checks that a sanitizer reports the mistakes in scenarios.cc, and nothing else.

SCENARIOS is the program's path, and SANITIZER says how it was built: thread or address.
"""

import os
import subprocess
import unittest

PROGRAM = os.environ["SCENARIOS"]
WORKERS = (1, 2, 8)
REPORTED = 66
OPTIONS = f"halt_on_error=1:exitcode={REPORTED}:atexit_sleep_ms=0"
# The kind of scenario that the sanitizer must object to, and its words.
MISTAKE, REPORT = {
    "thread": ("racy", r"WARNING: ThreadSanitizer: data race"),
    "address": ("dangling", r"ERROR: AddressSanitizer: "
                            r"(heap-use-after-free|stack-use-after-scope|stack-buffer-overflow)"),
}[os.environ["SANITIZER"]]


def run(*arguments: str) -> subprocess.CompletedProcess[str]:
    environment = {**os.environ, "TSAN_OPTIONS": OPTIONS, "ASAN_OPTIONS": OPTIONS}
    return subprocess.run(
        [PROGRAM, *arguments], env=environment, capture_output=True, text=True, timeout=100)


class SanitizerTest(unittest.TestCase):
    def scenarios(self, kind: str) -> list[str]:
        listing = run()
        rows = map(str.split, listing.stdout.splitlines())
        names = [name for listed, name in rows if listed == kind]
        self.assertTrue(names, listing.stderr)
        return names

    def test_correct_programs_get_no_report(self) -> None:
        names = self.scenarios("clean")
        for workers in WORKERS:
            with self.subTest(workers=workers):
                result = run(str(workers), *names)
                expected = [f"finished {name}" for name in names]
                self.assertTrue(result.stderr.splitlines() == expected, result.stderr)
                self.assertEqual(result.returncode, 0)

    def test_a_simulation_in_a_process_without_threads_gets_no_report(self) -> None:
        result = run("0", "copies_of_a_shared_ptr")
        self.assertEqual(result.stderr, "finished copies_of_a_shared_ptr\n")
        self.assertEqual(result.returncode, 0)

    def test_each_mistake_is_reported_in_the_users_code(self) -> None:
        for name in self.scenarios(MISTAKE):
            for workers in WORKERS[:2]:
                with self.subTest(name, workers=workers):
                    result = run(str(workers), name)
                    self.assertRegex(result.stderr, REPORT)
                    self.assertRegex(result.stderr, r"#0 .*(touch|ChannelRef|swap)")
                    self.assertIn("scenarios.cc", result.stderr)
                    self.assertEqual(result.returncode, REPORTED)


if __name__ == "__main__":
    unittest.main()
