import socket
import time
import unittest

from servers import ANY_PORT, Server, ServerTest, on_both


class Member:
    def __init__(self, client: socket.socket) -> None:
        self.client = client
        self.lines = client.makefile()

    def say(self, line: str) -> None:
        self.client.sendall(f"{line}\n".encode())

    def hear(self) -> str:
        """The next line, or "" at the end."""
        return self.lines.readline().removesuffix("\n")


class ChatTest(ServerTest):
    def join(self, server: Server, name: str, *present: Member) -> Member:
        member = Member(self.connect(server))
        self.addCleanup(member.lines.close)
        member.say(name)
        self.expect(f"* {name} joined", member, *present)
        return member

    def expect(self, line: str, *members: Member) -> None:
        for member in members:
            self.assertEqual(member.hear(), line)

    @on_both
    def test_conversation(self) -> None:
        server = self.start(ANY_PORT)
        self.connect(server).close()  # never gives a name, so never joins
        ann = self.join(server, "ann")
        bob = self.join(server, "bob", ann)
        ann.say("hello\r")
        self.expect("ann: hello", ann, bob)
        bob.client.sendall(b"one\ntw")
        self.expect("bob: one", ann, bob)
        bob.say("o")
        bob.client.shutdown(socket.SHUT_WR)
        self.expect("bob: two", ann, bob)
        self.expect("* bob left", ann, bob)
        self.expect("", bob)

    @on_both
    def test_drops_the_idle_and_keeps_the_talkative(self) -> None:
        server = self.start(ANY_PORT, "1s")
        ann = self.join(server, "ann")
        started = time.monotonic()
        bob = self.join(server, "bob", ann)
        ann.say("here")
        while (line := ann.hear()) == "ann: here":
            time.sleep(0.01)
            ann.say("here")
        self.assertEqual(line, "* bob left (idle)")
        self.assertGreaterEqual(time.monotonic() - started, 1)
        self.expect("ann: here", ann)
        # Ann's last line may reach the room between the notice and Bob's leaving.
        self.assertRegex(bob.lines.read(), r"\* bob left \(idle\)\n(ann: here\n)?\Z")

    @on_both
    def test_a_client_that_never_reads_holds_up_nobody(self) -> None:
        server = self.start(ANY_PORT)
        ann = self.join(server, "ann")
        bob = self.join(server, "bob", ann)
        self.join(server, "slow", ann, bob)
        for number in range(20_000):  # 80 MB, far more than the kernel buffers
            text = f"{number:4000}"
            ann.say(text)
            line = ann.hear()
            self.expect(line, bob)
            if line != f"ann: {text}":
                break
        self.assertEqual(line, "* slow left (too slow)")
        self.expect(f"ann: {text}", ann, bob)

    @on_both
    def test_limits_the_length_of_a_line(self) -> None:
        server = self.start(ANY_PORT)
        ann = self.join(server, "ann")
        bob = self.join(server, "bob", ann)
        bob.say("x" * 4096)
        self.expect("bob: " + "x" * 4096, ann)
        bob.say("x" * 4097)
        self.expect("* bob left (line too long)", ann)

    def test_bad_command_lines(self) -> None:
        self.output("127.0.0.1:99999", status=1, complaint="invalid port")
        for idle in ("soon", "0s", "-1s"):
            self.output(ANY_PORT, idle, status=2, complaint="usage")


if __name__ == "__main__":
    unittest.main()
