"""Starts an example server and its Go twin on loopback, and connects to them."""

import socket
import subprocess
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from twins import TwinTest, programs

ANY_PORT = "127.0.0.1:0"
PATIENCE = 60  # seconds; only a failing test waits that long


class Server:
    def __init__(self, *command: str) -> None:
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        greeting = self.read_line()
        if not greeting.startswith("listening on 127.0.0.1:"):
            raise RuntimeError(f"{command} did not start: {greeting}{self.stop()}")
        self.address = greeting.split()[-1]

    def read_line(self) -> str:
        assert self.process.stdout
        return self.process.stdout.readline()

    def connect(self) -> socket.socket:
        host, port = self.address.split(":")
        return socket.create_connection((host, int(port)), PATIENCE)

    def stop(self) -> str:
        """Ends it if it still runs, and returns what it wrote to stderr."""
        self.process.kill()
        return self.process.communicate()[1]


class ServerTest(TwinTest):
    program: str

    def start(self, *arguments: str) -> Server:
        server = Server(self.program, *arguments)
        self.addCleanup(lambda: self.assertNotRegex(server.stop(), "Sanitizer|runtime error|goro:"))
        return server

    def connect(self, server: Server) -> socket.socket:
        client = server.connect()
        self.addCleanup(client.close)
        return client


Test = TypeVar("Test", bound=ServerTest)


def on_both(test: Callable[[Test], None]) -> Callable[[Test], None]:
    """Holds the example and its twin to the same expectations."""
    @wraps(test)
    def run_on_each(self: Test) -> None:
        for self.program in programs():
            with self.subTest(self.program):
                test(self)
    return run_on_each


def read_to_end(client: socket.socket) -> bytes:
    return b"".join(iter(lambda: client.recv(1 << 16), b""))
