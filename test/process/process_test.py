"""Every way out ends, every overflow is named, and signals arrive. SCENARIOS is the program."""

import itertools
import os
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PROGRAM = os.environ["SCENARIOS"]
LIMIT = 60
# Each way's status, and the start of its report.
WAYS = {"return": (7, r"\Z"), "os_exit": (7, r"\Z"), "panic": (2, "goro: fatal: uncaught.*oops"),
        "sigquit": (2, "goro: SIGQUIT"), "deadlock": (2, "goro: fatal: deadlock")}
# These keep a thread busy, which rules out a deadlock.
BUSY = ["reader_of_a_pipe", "reader_of_stdin", "stuck_flush_of_all", "flood_of_writes",
        "flood_of_puts"]
QUIET = ["nothing", "parked_lock_holder", "own_lock", "full", "full_unsynced", "full_wide"]


def scenario(*arguments: str, stack_limit: str = "") -> subprocess.CompletedProcess[str]:
    shell = ["sh", "-c", f'ulimit -S -s {stack_limit}; exec "$@"', "-"] if stack_limit else []
    return subprocess.run([*shell, PROGRAM, *arguments], capture_output=True, text=True,
                          timeout=LIMIT)


class Case(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def at_once(self, check: Callable[..., None], cases: Iterable[tuple[str, ...]]) -> None:
        """Most of these only wait, so they may as well wait together."""
        with ThreadPoolExecutor(12) as pool:
            results = {case: pool.submit(check, *case) for case in cases}
        for case, result in results.items():
            with self.subTest(case):
                result.result()


class ExitTest(Case):
    def leave(self, way: str, obstacle: str, stdout: int, stderr: int = subprocess.PIPE) -> str:
        """Nobody reads standard output meanwhile, and standard input stays open and silent."""
        log = self.folder / f"{way}-{obstacle}"
        silent, keep_open = os.pipe()
        try:
            result = subprocess.run([PROGRAM, "leave", way, obstacle, log], stdin=silent,
                                    stdout=stdout, stderr=stderr, text=True, timeout=LIMIT)
        finally:
            for descriptor in (silent, keep_open, stdout):
                os.close(descriptor)
        self.assertEqual(result.returncode, WAYS[way][0], result.stderr)
        self.assertEqual(log.read_text(), "logged")
        return result.stderr

    def test_every_way_out_ends_reports_and_loses_no_output(self) -> None:
        def check(way: str, obstacle: str) -> None:
            reader, writer = os.pipe()
            with open(reader) as output:
                report = self.leave(way, obstacle, writer)
                written = output.read()
            # The flood may fill the largest pipe and then buffer more, which earns a true warning.
            if obstacle == "flood_of_puts" and len(written) >= 500 << 10:
                report = report.removeprefix(
                    "goro: warning: exiting with output that its reader did not take\n")
            self.assertRegex(report, "^" + WAYS[way][1])
            self.assertEqual(written.count("goodbye\n"), 1)

        self.at_once(check, [(way, obstacle) for way in WAYS
                             for obstacle in QUIET + (BUSY if way != "deadlock" else [])])

    def test_a_report_gets_into_the_same_full_pipe(self) -> None:
        def check(way: str, obstacle: str) -> None:
            reader, writer = os.pipe()
            with open(reader) as output:
                self.leave(way, obstacle, writer, stderr=writer)
                self.assertIn("goro: ", output.read())

        self.at_once(check, itertools.product(["panic", "sigquit"],
                                              ["full", "flood_of_puts", "flood_of_writes"]))

    def test_a_report_comes_out_though_stdout_is_closed(self) -> None:
        reader, writer = os.pipe()
        os.close(reader)
        self.assertRegex(self.leave("panic", "nothing", writer), WAYS["panic"][1])

    def test_a_reader_that_has_stopped_for_good_is_given_up(self) -> None:
        def check(way: str, obstacle: str, errors: str) -> None:
            reader, writer = socket.socketpair()
            with reader:
                writer.setblocking(False)
                with self.assertRaises(BlockingIOError):
                    while writer.send(b"."):
                        pass
                writer.setblocking(True)
                stdout = writer.detach()
                report = self.leave(way, obstacle, stdout, subprocess.PIPE if errors else stdout)
                self.assertRegex(report or "", errors or "^$")

        self.at_once(check, [("return", "full", "warning: exiting with output"),
                             ("return", "full_unsynced", "warning: exiting with output"),
                             ("return", "flood_of_puts", "warning: exiting with output"),
                             ("panic", "full", "oops"), ("sigquit", "full", "")])

    def test_a_slow_reader_gets_everything(self) -> None:
        with subprocess.Popen([PROGRAM, "leave_with_a_large_buffer"],
                              stdout=subprocess.PIPE) as process:
            time.sleep(0.5)
            output = process.communicate(timeout=LIMIT)[0]
        self.assertTrue(output == b"." * (4 << 20) + b"goodbye\n", len(output))

    def test_exit_actions_run_latest_first_and_may_wait_for_fibers(self) -> None:
        for way in ("return", "os_exit", "exit_in_action", "plain_main"):
            with self.subTest(way):
                result = scenario("leave_after_actions", way, str(self.folder / way))
                self.assertEqual((result.returncode, result.stdout), (7, "flushed"), result.stderr)
                self.assertEqual((self.folder / way).read_text(), "one two three")

    def test_exit_actions_end_at_a_failure(self) -> None:
        for way in ("panic", "throw_in_action"):
            result = scenario("leave_after_actions", way, str(self.folder / way))
            self.assertEqual((result.returncode, result.stdout), (2, ""))
            self.assertIn("oops", result.stderr)


class StackTest(Case):
    def expect_named(self, *arguments: str) -> None:
        result = scenario("overflow", *arguments)
        self.assertRegex(result.stderr, r'stack overflow in fiber \d+ "walker"')
        self.assertEqual(result.returncode, 2)

    def test_an_overflow_is_named_wherever_it_happens(self) -> None:
        self.at_once(self.expect_named, itertools.product(
            ["yield", "send", "join", "signal"], map(str, range(0, 64, 16))))
        self.at_once(self.expect_named, [("run", "0"), ("simulate", "0"), ("jump", "0")])

    def test_an_overflow_is_named_though_signals_are_blocked(self) -> None:
        self.expect_named("plain", "0", "blocked")

    def test_other_faults_are_not_called_overflows(self) -> None:
        for address in ("8", "8000000000000000"):
            result = scenario("fault_without_an_overflow", address)
            self.assertEqual((result.returncode, result.stderr), (-signal.SIGSEGV, ""))

    def test_only_the_main_fiber_gets_a_main_threads_stack(self) -> None:
        for arguments, limit, overflowed in [
                ("run_main 7000", "8192", None), ("run 7000", "8192", None),
                ("run 3000", "2048", 2048), ("run 200", "128", None),
                ("run_main 300 128", "8192", 128), ("go 300", "8192", 256)]:
            with self.subTest(arguments):
                result = scenario("use_stack_on", *arguments.split(), stack_limit=limit)
                self.assertRegex(result.stderr, f"is {overflowed} KiB" if overflowed else "^$")
                self.assertEqual(result.returncode, 2 if overflowed else 0)


class SignalTest(Case):
    def expect_lines(self, name: str, *lines: str) -> None:
        result = scenario(name)
        self.assertEqual(result.stdout.splitlines(), list(lines), result.stderr)
        self.assertEqual(result.returncode, 0)

    def test_a_blocked_signal_arrives_and_stays_blocked(self) -> None:
        self.expect_lines("notify_while_blocked",
                          "pending 1", "arrived 1", "still blocked 1", "left to sigwait 1")

    def test_deadlocks_are_found_again_once_nobody_listens(self) -> None:
        self.assertIn("fatal: deadlock", scenario("deadlock_after_listening").stderr)

    def test_a_child_of_a_runtime_has_the_earlier_actions(self) -> None:
        self.expect_lines("fork_inside_a_runtime", "term: Terminated", "quit: Quit", "ignored: 5",
                          "parent: User defined signal 1, and 0")

    def test_a_child_that_may_use_goro_listens_for_itself(self) -> None:
        self.expect_lines("fork_outside_a_runtime", "afresh: 5", "channel: 5", "context: 5",
                          "without goro: Terminated", "parent: 5, OK")


if __name__ == "__main__":
    unittest.main()
