import json
import signal
import socket
import unittest
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

from servers import ANY_PORT, PATIENCE, Server, ServerTest, on_both, read_to_end

NOTE = b'{"text": "late"}'


def ask(api: Server, method: str, path: str, body: str | None = None) -> tuple[int, object]:
    """The status, and the body if it is JSON."""
    with closing(HTTPConnection(api.address, timeout=PATIENCE)) as client:
        client.request(method, path, body and body.encode())
        response = client.getresponse()
        is_json = response.getheader("Content-Type") == "application/json"
        return response.status, json.load(response) if is_json else None


def add(api: Server, text: str) -> tuple[int, object]:
    return ask(api, "POST", "/notes", json.dumps({"text": text}, ensure_ascii=False))


class ApiTest(ServerTest):
    def interrupt_in_mid_request(self, api: Server) -> socket.socket:
        """Returns a client whose handler waits for NOTE."""
        client = self.connect(api)
        client.sendall(b"POST /notes HTTP/1.1\r\nHost: api\r\nExpect: 100-continue\r\n"
                       b"Content-Length: %d\r\n\r\n" % len(NOTE))
        go_ahead = b"HTTP/1.1 100 Continue\r\n\r\n"
        with client.makefile("rb") as answer:
            self.assertEqual(answer.read(len(go_ahead)), go_ahead)
        api.process.send_signal(signal.SIGINT)
        self.assertEqual(api.read_line(), "shutting down\n")
        return client

    @on_both
    def test_keeps_notes(self) -> None:
        api = self.start(ANY_PORT)
        milk, tea = {"id": 1, "text": "buy milk"}, {"id": 2, "text": 'brew "té"\n'}
        self.assertEqual(ask(api, "GET", "/notes"), (200, []))
        for note in (milk, tea):
            self.assertEqual(add(api, str(note["text"])), (201, note))
        self.assertEqual(ask(api, "GET", "/notes"), (200, [milk, tea]))
        self.assertEqual(ask(api, "GET", "/notes?containing=y+m"), (200, [milk]))
        self.assertEqual(ask(api, "GET", "/notes/2"), (200, tea))
        self.assertEqual(ask(api, "DELETE", "/notes/1"), (200, milk))
        self.assertEqual(ask(api, "GET", "/notes"), (200, [tea]))

    @on_both
    def test_refuses_bad_requests(self) -> None:
        api = self.start(ANY_PORT)
        for body in ("", "{", "[]", "{}", '{"text": 1}', '{"text": "a"} more', "[" * 4000):
            self.assertEqual(ask(api, "POST", "/notes", body)[0], 400, body[:20])
        self.assertEqual(add(api, "x" * 5000), (413, {"error": "the note is too long"}))
        for path in ("/notes/1", "/notes/one"):
            self.assertEqual(ask(api, "GET", path), (404, {"error": "no such note"}))
        self.assertEqual(ask(api, "GET", "/other"), (404, None))
        self.assertEqual(ask(api, "PUT", "/notes"), (405, None))

    @on_both
    def test_gives_each_of_many_clients_its_own_note(self) -> None:
        api = self.start(ANY_PORT)
        with ThreadPoolExecutor(8) as pool:
            answers = list(pool.map(add, [api] * 100, map(str, range(100))))
        notes = ask(api, "GET", "/notes")[1]
        assert isinstance(notes, list)
        self.assertCountEqual(answers, [(201, note) for note in notes])
        self.assertEqual([note["id"] for note in notes], list(range(1, 101)))

    @on_both
    def test_ctrl_c_lets_a_request_finish(self) -> None:
        api = self.start(ANY_PORT, "1h")
        client = self.interrupt_in_mid_request(api)
        client.sendall(NOTE)
        self.assertRegex(read_to_end(client), b'(?s)^HTTP/1.1 201 .*"late"')
        client.close()
        self.assertEqual(api.process.wait(PATIENCE), 0)

    @on_both
    def test_the_grace_period_ends(self) -> None:
        api = self.start(ANY_PORT, "50ms")
        self.assertEqual(read_to_end(self.interrupt_in_mid_request(api)), b"")
        self.assertEqual(api.process.wait(PATIENCE), 1)

    def test_bad_command_lines(self) -> None:
        self.output(ANY_PORT, "soon", status=2, complaint="usage")
        self.output("127.0.0.1", status=1, complaint="missing port in address")


if __name__ == "__main__":
    # A shell starts background jobs with SIGINT ignored, and the server would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    unittest.main()
