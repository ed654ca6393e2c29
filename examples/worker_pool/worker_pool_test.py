import re
import unittest

from twins import TwinTest


class WorkerPoolTest(TwinTest):
    def expect_each_job(self, outcome: str, jobs: int, *arguments: str) -> None:
        """Which worker takes a job, and the order of the reports, are up to the scheduler."""
        for result in self.run_each(*arguments):
            self.assertEqual(result.returncode, 0, result)
            reports = re.sub(rf" (?:{outcome}) on worker [123]\n", "\n", result.stdout)
            self.assertCountEqual(reports.splitlines(), [f"job {n + 1}" for n in range(jobs)])

    def test_quick_jobs_finish(self) -> None:
        self.expect_each_job("finished", 50, "1h", *["1ms"] * 50)

    def test_stuck_jobs_time_out_and_free_their_workers(self) -> None:
        self.expect_each_job("timed out", 10, "5ms", *["1h"] * 10)

    def test_default_jobs(self) -> None:
        self.expect_each_job("finished|timed out", 8)

    def test_no_jobs(self) -> None:
        self.assertEqual(self.output("1s"), "")

    def test_bad_duration(self) -> None:
        self.output("1s", "50", status=2, complaint="such as 50ms")


if __name__ == "__main__":
    unittest.main()
