import unittest

from twins import TwinTest


class HedgedSearchTest(TwinTest):
    def test_passes_over_stuck_and_failed_replicas(self) -> None:
        self.assertEqual(self.output("1h", "1h", "down", "1ms"), "replica 3 answered first\n")

    def test_all_replicas_down(self) -> None:
        self.output("1h", "down", "down", status=1, complaint="is down")

    def test_deadline(self) -> None:
        self.output("10ms", "1h", "1h", status=1, complaint="deadline exceeded")

    def test_bad_arguments(self) -> None:
        self.output("soon", status=2, complaint="usage")
        self.output("1s", "slow", status=2, complaint="usage")


if __name__ == "__main__":
    unittest.main()
