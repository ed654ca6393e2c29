import random
import resource
import socket
import unittest
from concurrent.futures import ThreadPoolExecutor

from servers import ANY_PORT, ServerTest, on_both, read_to_end


class EchoTest(ServerTest):
    @on_both
    def test_returns_every_byte(self) -> None:
        client = self.connect(self.start(ANY_PORT))
        data = random.Random(1).randbytes(1 << 20)
        with ThreadPoolExecutor() as pool:
            echoed = pool.submit(read_to_end, client)
            client.sendall(data)
            client.shutdown(socket.SHUT_WR)
            self.assertTrue(echoed.result() == data)

    @on_both
    def test_serves_many_at_once(self) -> None:
        server = self.start(ANY_PORT)
        clients = [self.connect(server) for _ in range(100)]
        for number, client in reversed(list(enumerate(clients))):
            client.sendall(bytes([number]))
            self.assertEqual(client.recv(2), bytes([number]))

    @on_both
    def test_recovers_from_running_out_of_descriptors(self) -> None:
        server = self.start(ANY_PORT)
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (32, 32))
        *others, last = [self.connect(server) for _ in range(40)]
        assert server.process.stderr
        self.assertIn("too many open files", server.process.stderr.readline())
        for client in others:
            client.close()
        last.sendall(b"!")
        self.assertEqual(last.recv(1), b"!")

    def test_bad_command_lines(self) -> None:
        self.output("127.0.0.1", status=1, complaint="missing port in address")
        self.output(ANY_PORT, "extra", status=2, complaint="usage")


if __name__ == "__main__":
    unittest.main()
