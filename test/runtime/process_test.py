"""Checks exits, reports, signals, the trace and the gdb script from outside the process."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCENARIOS, PLUGIN_HOST, PLUGIN, GDB_SCRIPT = [os.path.abspath(path) for path in sys.argv[1:5]]
SPAWN_SITE = r"spawned at \S*scenarios.cc:\d+"


class ProcessTest(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def execute(self, *command: str, status: int = 0, **env: str) -> tuple[str, str]:
        # Standard input stays open and silent, like a terminal.
        silent, keep_open = os.pipe()
        self.addCleanup(os.close, silent)
        self.addCleanup(os.close, keep_open)
        result = subprocess.run(command, stdin=silent, capture_output=True, text=True, timeout=90,
                                cwd=self.folder, env={**os.environ, **env})
        self.assertEqual(result.returncode, status, result.stdout + result.stderr)
        return result.stdout, result.stderr

    def scenario(self, name: str, status: int = 0, **env: str) -> tuple[str, str]:
        return self.execute(SCENARIOS, name, status=status, **env)

    def fails(self, name: str, report: str, **env: str) -> str:
        output, errors = self.scenario(name, 2, **env)
        self.assertRegex(errors, "(?s)" + report)
        return output

    def test_run_main_flushes_and_exits_without_unwinding(self) -> None:
        self.assertEqual(self.scenario("return_from_main", 7), ("stream ", "file"))

    def test_an_uncaught_exception_names_its_fiber(self) -> None:
        self.fails("throw_in_fiber", r'oops.*fiber \d+ "t", ' + SPAWN_SITE)
        self.fails("throw_int", "exception of type int")
        self.assertEqual(self.fails("panic_in_main", "panic: close of nil channel"), "before")

    def test_run_main_reports_deadlock_and_bad_options(self) -> None:
        self.fails("deadlock", r'deadlock.*"main": waiting in select')
        self.fails("deadlock", 'GORO_WORKERS is "x"', GORO_WORKERS="x")
        self.fails("throw_int", 'GORO_WORKERS is "x"', GORO_WORKERS="x")
        self.scenario("undetected", -signal.SIGALRM)

    def test_sigquit_dumps_the_fibers(self) -> None:
        signal.signal(signal.SIGQUIT, signal.SIG_DFL)  # a background shell job ignores it
        self.fails("sigquit", r'SIGQUIT.*"waiter": waiting in chan receive.*wait_for_job')

    def test_an_overflow_names_the_fiber_and_the_option(self) -> None:
        for name in ("overflow", "overflow_by_one_large_frame", "overflow_without_regions"):
            with self.subTest(name):
                self.fails(name, rf'overflow in fiber \d+ "\w+", {SPAWN_SITE}.*Options::stack_size')

    def test_canaries_take_over_when_mappings_run_out(self) -> None:
        output, errors = self.scenario("overflow_a_canary", 2)
        self.assertEqual(output, "parked\n")
        self.assertRegex(errors, r'overflow in fiber \d+ "deep"')
        mappings = int(Path("/proc/sys/vm/max_map_count").read_text())
        if mappings <= 65530:
            self.assertEqual(errors.count("warning: vm.max_map_count"), 1)

    def test_running_out_names_the_limit(self) -> None:
        self.fails("out_of_stacks", "out of memory.*stack_size.*RLIMIT_AS")
        self.fails("out_of_memory", "out of memory.*channel.*RLIMIT_AS")

    def test_memory_returns_after_a_burst(self) -> None:
        self.assertEqual(self.scenario("return_memory_after_a_burst")[0], "returned")

    def test_thousands_of_runs_leak_nothing(self) -> None:
        before, after = ([int(n) for n in line.split()]
                         for line in self.scenario("repeat_run")[0].splitlines())
        self.assertEqual(after[0], before[0], "descriptors")
        # The smallest allocation per run would add 128,000 bytes, and a page per run 16,000 KiB.
        # The caller's block cache and malloc's own fill at their own pace, to about half that heap.
        self.assertLess(after[1] - before[1], 120_000, "heap bytes")
        self.assertLess(after[2] - before[2], 4_000, "resident KiB")

    def test_nothing_polls_while_fibers_sleep(self) -> None:
        # A monitor that kept ticking would sleep 250 times.
        self.assertLess(int(self.scenario("rest_while_fibers_sleep")[0]), 60)

    def test_fork_allows_exec_and_refuses_the_rest(self) -> None:
        output, errors = self.scenario("fork")
        self.assertEqual(output.split("\n"), ["child 5", "child 6", "child 2", "child 2", ""])
        self.assertEqual(errors.count("child of fork()"), 2)

    def test_other_faults_and_signals_go_to_the_host(self) -> None:
        self.assertEqual(self.scenario("fault_with_a_host_handler")[0], "2")
        self.assertEqual(self.scenario("fault", -signal.SIGSEGV)[1], "")

    def test_exit_with_live_fibers_is_clean(self) -> None:
        for _ in range(10):
            self.assertEqual(self.scenario("exit_with_live_fibers"), ("1", ""))

    def test_works_in_a_plugin_that_is_unloaded(self) -> None:
        self.assertEqual(self.execute(PLUGIN_HOST, PLUGIN)[0], "5050\n5050\n")

    def test_the_trace_has_names_waits_and_arrows(self) -> None:
        self.scenario("trace", GORO_TRACE="trace.json")
        events = json.loads((self.folder / "trace.json").read_text("utf-8"))["traceEvents"]
        names = {event["args"]["name"] for event in events if event["name"] == "thread_name"}
        self.assertEqual(names, {"main", 'quote" slash\\ line\n nul\0 é \ufffd ' + "\ufffd" * 3})
        slices = {event["name"] for event in events if event["ph"] == "X"}
        self.assertLessEqual({"running", "chan receive", "sleep"}, slices)
        starts, ends = ({e["id"]: e for e in events if e["ph"] == phase} for phase in "sf")
        self.assertEqual(starts.keys(), ends.keys())
        self.assertGreater(len(starts), 100)
        for arrow, start in starts.items():
            self.assertLessEqual(start["ts"], ends[arrow]["ts"])
            self.assertNotEqual((start["pid"], start["tid"]), (1, ends[arrow]["tid"]))

    def test_a_bad_trace_path_is_named(self) -> None:
        self.fails("deadlock", 'GORO_TRACE is "missing/t.json"', GORO_TRACE="missing/t.json")

    @unittest.skipUnless(shutil.which("gdb") and os.uname().machine == "x86_64", "needs gdb")
    def test_gdb_shows_fibers_live_and_in_a_core(self) -> None:
        def debug(target: list[str], before: list[str], after: list[str]) -> str:
            commands = [f"source {GDB_SCRIPT}", *before, "goro fibers", "goro bt all", *after]
            options = [word for command in commands for word in ("-ex", command)]
            output, errors = self.execute("gdb", "-nx", "-batch", *options, *target,
                                          DEBUGINFOD_URLS="")
            self.assertNotIn("Python Exception", errors)
            self.assertRegex(output, r'"waiter": waiting in chan receive at \S*scenarios.cc:\d+')
            self.assertRegex(output, r"#\d+ +\S+ in wait_for_job at \S*scenarios.cc:\d+")
            self.assertRegex(output, r'(?s)"main": running.*On thread.* in stop_here at')
            return output

        live = debug(["--args", SCENARIOS, "debug"], ["run"], ["goro gcore saved", "continue"])
        self.assertIn("resumed", live)
        debug([SCENARIOS, "saved"], [], [])

        # The kernel's own core, where it writes one into the working directory.
        may_dump = resource.getrlimit(resource.RLIMIT_CORE)[1] == resource.RLIM_INFINITY
        if may_dump and Path("/proc/sys/kernel/core_pattern").read_text() == "core\n":
            self.execute("sh", "-c", 'ulimit -c unlimited; exec "$0" debug', SCENARIOS,
                         status=-signal.SIGTRAP)
            debug([SCENARIOS, str(next(self.folder.glob("core*")))], [], [])


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
