import signal
import subprocess
import threading
import unittest
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from servers import PATIENCE
from twins import TwinTest, programs

# From a path to the status, a header and the body of its answer. None hangs up instead.
Answer = tuple[int, str, str] | None
Pages = Callable[[str], Answer]
MISSING = 404, "Content-Type: text/plain", "missing"


def linking(*links: str) -> Answer:
    return 200, "Content-Type: text/html", "".join(f'<a href="{link}">link</a>' for link in links)


class CrawlerTest(TwinTest):
    def serve(self, pages: Pages) -> str:
        """Returns the URL of a site on loopback, without the final slash."""
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                if answer := pages(self.path):
                    status, header, body = answer
                    self.wfile.write(f"HTTP/1.0 {status} -\r\n{header}\r\n\r\n{body}".encode())

        site = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=site.serve_forever, args=[0.01]).start()
        self.addCleanup(site.server_close)
        self.addCleanup(site.shutdown)
        return f"http://127.0.0.1:{site.server_port}"

    def test_visits_each_page_of_the_site_once(self) -> None:
        visits: list[str] = []

        def visit(path: str) -> Answer:
            visits.append(path)
            return pages.get(path, MISSING)

        site, elsewhere = self.serve(visit), self.serve(visit)
        pages = {
            "/": linking("a/", "/a/#top", "/moved", "/away", f"{elsewhere}/other", "mailto:me"),
            "/a/": linking("..", "b?page=2", "%zz", "/plain"),
            "/a/b?page=2": linking("", "/gone"),
            "/away": (302, f"Location: {elsewhere}/other", ""),
            "/moved": (301, "Location: /new", ""),
            "/new": linking("/"),
            "/plain": (200, "Content-Type: text/plain", 'href="/no-link"'),
        }
        paths = sorted([*pages, "/gone"])
        self.assertEqual(self.output(site, status=1), "".join(
            f"{(pages.get(path) or MISSING)[0]} {site}{path}\n" for path in paths))
        self.assertCountEqual(visits, paths * len(programs()))

    def test_fetches_as_many_at_a_time_as_it_may_and_no_more(self) -> None:
        trio = threading.Barrier(3, timeout=PATIENCE)
        places = threading.Semaphore(3)

        def in_threes(path: str) -> Answer:
            if path == "/":
                return linking(*map(str, range(12)))
            if not places.acquire(blocking=False):
                return MISSING
            trio.wait()
            places.release()
            return linking()

        self.assertEqual(len(self.output(self.serve(in_threes), "3").splitlines()), 13)

    def test_stops_at_the_page_limit(self) -> None:
        endless = self.serve(lambda path: linking(path + "x"))
        self.assertEqual(self.output(endless, "4", "3"),
                         f"200 {endless}/\n200 {endless}/x\n200 {endless}/xx\n")

    def test_reports_a_page_that_fails(self) -> None:
        site = self.serve(lambda path: linking("/rude") if path == "/" else None)
        self.assertEqual(self.output(site, status=1, complaint=f'Get "{site}/rude": '),
                         f"200 {site}/\n--- {site}/rude\n")

    def test_ctrl_c_lists_what_it_has(self) -> None:
        entered, over = threading.Semaphore(0), threading.Event()

        def stalling(path: str) -> Answer:
            if path == "/":
                return linking("/slow", "/waiting")
            entered.release()
            over.wait(2 * PATIENCE)
            return None

        site = self.serve(stalling)
        self.addCleanup(over.set)
        for program in programs():
            with subprocess.Popen([program, site, "1"], text=True, stdout=subprocess.PIPE,
                                  stderr=subprocess.PIPE) as crawler:
                self.assertTrue(entered.acquire(timeout=PATIENCE))
                crawler.send_signal(signal.SIGINT)
                listing, complaints = crawler.communicate(timeout=PATIENCE)
            self.assertEqual(listing, f"200 {site}/\n--- {site}/slow\n--- {site}/waiting\n")
            self.assertRegex(complaints, r'\AGet "\S+/slow": .*\n\Z')
            self.assertEqual(crawler.returncode, 1)

    def test_bad_command_lines(self) -> None:
        site = self.serve(lambda path: MISSING)
        bad: list[list[str]] = [[], ["no-host"], [site, "0"], [site, "1", "many"]]
        for arguments in bad:
            self.output(*arguments, status=2, complaint="usage")


if __name__ == "__main__":
    # A shell starts background jobs with SIGINT ignored, and the crawler would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    unittest.main()
