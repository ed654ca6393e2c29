import random
import re
import shutil
import signal
import socket
import subprocess
import threading
import time
import unittest
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from servers import ANY_PORT, PATIENCE, Server, ServerTest, on_both, read_to_end

LARGE = random.Random(1).randbytes(4 << 20)


class Pages(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        body = LARGE if self.path == "/large" else b"hello"
        self.send_response_only(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


class Origin(ThreadingHTTPServer):
    request_queue_size = 64

    def handle_error(self, request: object, client_address: object) -> None:
        """wrk hangs up in mid-request when its time is over."""


def output_of(*command: str) -> bytes:
    return subprocess.run(command, check=True, capture_output=True, timeout=PATIENCE).stdout


class ProxyTest(ServerTest):
    def proxy_to_pages(self) -> Server:
        origin = Origin(("127.0.0.1", 0), Pages)
        threading.Thread(target=origin.serve_forever, args=[0.01]).start()
        self.addCleanup(origin.server_close)
        self.addCleanup(origin.shutdown)
        return self.start(f"127.0.0.1:{origin.server_port}", ANY_PORT)

    def proxy_to_socket(self, *options: str) -> Server:
        """The target refuses connections until it is told to listen."""
        self.target = socket.socket()
        self.addCleanup(self.target.close)
        self.target.settimeout(PATIENCE)
        self.target.bind(("127.0.0.1", 0))
        return self.start(f"127.0.0.1:{self.target.getsockname()[1]}", ANY_PORT, *options)

    def tunnel(self, proxy: Server) -> tuple[socket.socket, socket.socket]:
        self.target.listen()
        client = self.connect(proxy)
        upstream = self.target.accept()[0]
        self.addCleanup(upstream.close)
        upstream.settimeout(PATIENCE)
        return client, upstream

    def interrupt(self, proxy: Server) -> None:
        proxy.process.send_signal(signal.SIGINT)
        self.assertEqual(proxy.read_line(), "shutting down\n")

    @unittest.skipUnless(shutil.which("curl"), "needs curl")
    @on_both
    def test_curl_gets_identical_bytes(self) -> None:
        url = f"http://{self.proxy_to_pages().address}/large"
        self.assertTrue(output_of("curl", "-qsSf", "--noproxy", "*", url, url) == LARGE * 2)

    @unittest.skipUnless(shutil.which("wrk"), "needs wrk")
    @on_both
    def test_wrk_sees_no_errors(self) -> None:
        proxy = self.proxy_to_pages()
        report = output_of("wrk", "-t1", "-c16", "-d1s", "--timeout", f"{PATIENCE}s",
                           f"http://{proxy.address}/").decode()
        self.assertNotRegex(report, "Socket errors|Non-2xx")
        self.assertGreater(int(re.findall(r"(\d+) requests in", report)[0]), 0)
        self.interrupt(proxy)
        self.assertEqual(proxy.process.wait(PATIENCE), 0)

    @on_both
    def test_limits_the_rate_of_connections(self) -> None:
        started = time.monotonic()
        proxy = self.proxy_to_socket("20")
        for _ in range(11):
            self.tunnel(proxy)
        self.assertGreaterEqual(time.monotonic() - started, 10 / 20)

    @on_both
    def test_survives_a_target_that_is_down(self) -> None:
        proxy = self.proxy_to_socket()
        self.assertEqual(read_to_end(self.connect(proxy)), b"")
        assert proxy.process.stderr
        self.assertIn("connection refused", proxy.process.stderr.readline())
        client, upstream = self.tunnel(proxy)
        client.sendall(b"!")
        self.assertEqual(upstream.recv(1), b"!")

    @on_both
    def test_ctrl_c_lets_an_open_connection_finish(self) -> None:
        proxy = self.proxy_to_socket("1000", "1h")
        client, upstream = self.tunnel(proxy)
        self.interrupt(proxy)
        client.sendall(b"question")
        client.shutdown(socket.SHUT_WR)
        self.assertEqual(read_to_end(upstream), b"question")
        upstream.sendall(b"answer")
        upstream.close()
        self.assertEqual(read_to_end(client), b"answer")
        self.assertEqual(proxy.process.wait(PATIENCE), 0)

    @on_both
    def test_the_grace_period_ends(self) -> None:
        proxy = self.proxy_to_socket("1000", "50ms")
        client, _ = self.tunnel(proxy)
        self.interrupt(proxy)
        self.assertEqual(read_to_end(client), b"")
        self.assertEqual(proxy.process.wait(PATIENCE), 1)

    @on_both
    def test_a_second_ctrl_c_ends_it_at_once(self) -> None:
        proxy = self.proxy_to_socket("1000", "1h")
        self.tunnel(proxy)
        self.interrupt(proxy)
        proxy.process.send_signal(signal.SIGINT)
        self.assertEqual(proxy.process.wait(PATIENCE), -signal.SIGINT)

    def test_bad_command_lines(self) -> None:
        self.output(status=2, complaint="usage")
        self.output("127.0.0.1", status=2, complaint="missing port in address")
        for options in (["0"], ["many"], ["1", "soon"]):
            self.output(ANY_PORT, ANY_PORT, *options, status=2, complaint="usage")


if __name__ == "__main__":
    # A shell starts background jobs with SIGINT ignored, and the proxy would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    unittest.main()
