#!/usr/bin/env python3
"""Shows that the echo server holds many connections, and that its memory returns afterwards."""

import argparse
import re
import resource
import socket
import sys
import time
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(EXAMPLES))

from servers import ANY_PORT, PATIENCE, Server  # noqa: E402

MOST_KEPT = 0.15  # of what the connections added


def resident_mib(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1024


def sockets(server: Server) -> int:
    return sum(fd.is_socket() for fd in Path(f"/proc/{server.process.pid}/fd").iterdir())


def report(when: str, server: Server) -> float:
    memory = resident_mib(server)
    print(f"{when:<28}{memory:7.1f} MiB resident{sockets(server):7} sockets", flush=True)
    return memory


def round_trip(client: socket.socket, number: int) -> None:
    message = b"%64d" % number
    client.sendall(message)
    with client.makefile("rb") as replies:
        if replies.read(len(message)) != message:
            sys.exit(f"connection {number} got a wrong answer")


def hold_and_release(server: Server, count: int) -> bool:
    before = report("before", server)
    sockets_before = sockets(server)
    clients = []
    for number in range(count):
        clients.append(server.connect())
        round_trip(clients[-1], number)
    for number, client in enumerate(clients):
        round_trip(client, number)
    held = report(f"holding {count} connections", server)

    for client in clients:
        client.close()
    closed_at = time.monotonic()
    returned = False
    while not returned and time.monotonic() < closed_at + PATIENCE:
        time.sleep(2)
        returned = (sockets(server) <= sockets_before
                    and resident_mib(server) - before <= MOST_KEPT * (held - before))
    report(f"{time.monotonic() - closed_at:.0f} s after they closed", server)
    return returned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--connections", type=int, default=10_000)
    parser.add_argument("--server", help="a built echo server (default: tools/run echo)")
    options = parser.parse_args()
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if not 1000 <= options.connections <= limit - 100:
        parser.error(f"--connections must be from 1000 to {limit - 100}; see ulimit -Hn")
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))

    command = [options.server] if options.server else [str(EXAMPLES.parent / "tools/run"), "echo"]
    server = Server(*command, ANY_PORT)
    try:
        if not hold_and_release(server, options.connections):
            sys.exit("the server did not give its memory or its sockets back")
    finally:
        print(server.stop(), end="", file=sys.stderr)


if __name__ == "__main__":
    main()
