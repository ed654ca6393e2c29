import signal
import subprocess
import unittest
from collections import defaultdict
from pathlib import Path

from twins import TwinTest, programs


def by_name(output: str) -> dict[str, list[str]]:
    """Each command's lines. Only their order among themselves is fixed."""
    lines = defaultdict(list)
    for line in output.splitlines():
        name, rest = line.split(" ", 1)
        lines[name].append(rest)
    return lines


class SupervisorTest(TwinTest):
    def expect(self, procfile: bytes, expected: dict[str, list[str]], status: int = 0) -> None:
        self.write("Procfile", procfile)
        for result in self.run_each("Procfile"):
            self.assertEqual((result.returncode, result.stderr), (status, ""))
            self.assertTrue(by_name(result.stdout) == expected, result.stdout[:1000])

    def test_the_sample(self) -> None:
        self.expect(Path(__file__).with_name("Procfile").read_bytes(), {
            "clock": ["| tick 1", "| tick 2", "| tick 3", "* done"],
            "greeter": ["| hello", "| and on standard error", "* done"],
            "broken": ["| starting", "* exit status 3"] * 3 + ["* giving up after 3 attempts"],
        }, status=1)

    def test_a_restart_may_succeed(self) -> None:
        self.expect(b"flaky: rm marker 2>&- || { touch marker; kill -9 $$; }",
                    {"flaky": ["* signal: killed", "* done"]})

    def test_no_line_is_lost_or_mixed(self) -> None:
        numbers = [f"| {number}" for number in range(1, 2001)] + ["* done"]
        self.expect(b"".join(b"p%d: seq 2000\n" % index for index in range(10)),
                    {f"p{index}": numbers for index in range(10)})

    def test_awkward_lines(self) -> None:
        self.expect(rb"a: printf 'dos\r\n\n%070000d\nunended' 0", {
            "a": ["| dos", "| ", "| " + "0" * 65536, "| " + "0" * 4464, "| unended", "* done"]})

    def test_a_procfile_from_windows(self) -> None:
        self.expect("\ufeffa : echo é:1 \r\n\r\n  # note\r\n".encode(), {"a": ["| é:1", "* done"]})

    def stop(self, command: bytes, grace: str) -> list[list[str]]:
        """What each program prints after a Ctrl-C that follows the command's first line."""
        self.write("Procfile", b"a: " + command)
        endings = []
        for program in programs():
            with subprocess.Popen([program, "Procfile", grace], cwd=self.directory, text=True,
                                  stdout=subprocess.PIPE) as supervisor:
                assert supervisor.stdout
                self.assertEqual(supervisor.stdout.readline(), "a | ready\n")
                supervisor.send_signal(signal.SIGINT)
                endings.append(supervisor.stdout.read().splitlines())
            self.assertEqual(supervisor.returncode, 0)
        return endings

    def test_a_signal_reaches_what_a_command_started(self) -> None:
        command = b"trap 'echo bye; exit 0' TERM; sh -c 'echo ready; exec sleep 300' & wait"
        for ending in self.stop(command, "1h"):
            self.assertEqual(ending, ["a | bye", "a * done"])

    def test_it_does_so_after_the_command_has_ended(self) -> None:
        command = b"""sh -c 'trap "echo bye; exit" TERM; sleep 0.1; echo ready; """
        for ending in self.stop(command + b"""for n in $(seq 999); do sleep 0.02; done' 2>&- &""",
                                "10s"):
            self.assertEqual(ending, ["a | bye", "a * done"])

    def test_one_that_ignores_it_is_killed(self) -> None:
        for ending in self.stop(b"trap '' TERM; echo ready; sleep 300", "20ms"):
            self.assertEqual(ending, ["a * signal: killed"])

    def test_bad_procfiles_and_command_lines(self) -> None:
        for content, complaint in [
                (b"a: true\necho\n", "Procfile:2: expected NAME: COMMAND"),
                (b"a:\n", "Procfile:1: expected NAME: COMMAND"),
                (b"a: true\na: true\n", "Procfile:2: name used twice"),
                (b"a: true\rb: true\r", "Procfile:1: lines must end in LF or CRLF"),
                ("a: true\n".encode("utf-16"), "UTF-16"),
                (b"# nothing\n", "no commands")]:
            self.write("Procfile", content)
            self.assertEqual(self.output("Procfile", status=1, complaint=complaint), "")
        self.output("missing", status=1, complaint="open missing: no such file or directory")
        self.output(status=2, complaint="usage")
        self.output("Procfile", "soon", status=2, complaint="usage")


if __name__ == "__main__":
    unittest.main()
