"""Valgrind's Memcheck has nothing to say about any example. For tools/test-slow."""

import contextlib
import signal
import socket
import subprocess
import unittest
from collections.abc import Iterator
from pathlib import Path

from toolchain import ROOT
from watching import BUILD, MEMCHECK, ToolTest

ANY_PORT = "127.0.0.1:0"
SERVERS = ["api", "chat", "echo", "proxy"]
ARGUMENTS: dict[str, list[str]] = {
    "checksum": [str(ROOT / "channel")], "wordcount": [str(ROOT / "channel")],
    "hedged_search": [], "ledger": [], "mistakes": [], "sieve": ["100"],
    "supervisor": ["Procfile"], "worker_pool": []}


def exchange(address: str, message: bytes) -> bytes:
    host, port = address.split(":")
    with socket.create_connection((host, int(port)), timeout=60) as client:
        client.sendall(message)
        return client.recv(1 << 16)


class MemcheckTest(ToolTest):
    def watched(self, name: str, *arguments: str) -> list[str | Path]:
        log = self.folder / f"{name}.log"
        self.addCleanup(lambda: self.assertEqual(log.read_text(), "", name))
        return [*MEMCHECK, f"--log-file={log}", BUILD / "examples" / name, *arguments]

    @contextlib.contextmanager
    def server(self, name: str, *arguments: str) -> Iterator[str]:
        with subprocess.Popen(self.watched(name, *arguments, ANY_PORT), text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                assert process.stdout
                yield process.stdout.readline().split()[-1]
                process.send_signal(signal.SIGTERM)
                process.wait(60)
            finally:
                process.kill()

    def test_none_is_left_out(self) -> None:
        examples = {source.stem for source in ROOT.glob("examples/*/*.cc")
                    if source.stem == source.parent.name}
        self.assertEqual(examples, {*SERVERS, *ARGUMENTS, "crawler"})

    def test_programs(self) -> None:
        (self.folder / "Procfile").write_text("one: echo hello\ntwo: echo again\n")
        for name, arguments in ARGUMENTS.items():
            with self.subTest(name):
                self.assertNotEqual(self.output(*self.watched(name, *arguments)), "")

    def test_servers(self) -> None:
        with self.server("echo") as echo, self.server("proxy", echo) as proxy:
            self.assertEqual(exchange(proxy, b"!"), b"!")
        with self.server("chat") as chat:
            self.assertNotEqual(exchange(chat, b"ann\n"), b"")
        with self.server("api") as api:
            self.assertIn("200", self.output(*self.watched("crawler", f"http://{api}/notes")))


if __name__ == "__main__":
    unittest.main()
