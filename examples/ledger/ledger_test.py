"""The ledger's story holds: loopback misses the bug, and a seed finds and replays it."""

import os
import re
import subprocess
import unittest


def sections() -> list[str]:
    return subprocess.run([os.environ["EXAMPLE"]], check=True, capture_output=True, text=True,
                          timeout=100).stdout.split("== ")[1:]


class LedgerTest(unittest.TestCase):
    def test_finds_replays_and_fixes_a_double_booking(self) -> None:
        loopback, found, replayed, fixed = sections()
        self.assertIn("runs pass", loopback)
        symptom = re.search(r"deposited 300, but the balance is \d+", found)
        assert symptom, found
        self.assertIn(symptom.group(), replayed)
        booked = re.findall(r"books deposit (\d)", replayed)
        self.assertGreater(len(booked), len(set(booked)))
        self.assertIn("runs pass", fixed)

    def test_another_process_replays_the_same_events(self) -> None:
        self.assertEqual(sections(), sections())


if __name__ == "__main__":
    unittest.main()
