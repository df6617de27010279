"""The downloader, against a server on loopback."""

import hashlib
import http.server
import socket
import threading

import pytest

from riskkit.datasets import cache, load
from riskkit.errors import InputError, MissingDataError
from riskkit.workbook.cli import main

CONTENT = b"date,close\n" + b"2020-01-02,1\n" * 1000


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.path == "/missing":
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"/truncated": CONTENT[:500], "/altered": CONTENT[::-1]}.get(self.path, CONTENT))

    def do_HEAD(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("RISKKIT_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # ours, and not listening
        running.requests = []
        ports = dict.fromkeys(["truncated", "altered", "missing"], running.server_port)
        ports |= {"refused": deaf.getsockname()[1], "good": running.server_port}
        digest = hashlib.sha256(CONTENT).hexdigest()
        listed = {
            name: [
                cache.Source(
                    name, "a.csv", len(CONTENT), digest, "A vendor", "MIT", f"http://127.0.0.1:{port}/{name}"
                )
            ]
            for name, port in ports.items()
        }
        monkeypatch.setattr(cache, "catalogue", lambda: listed)
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_terms_come_first_and_a_sound_file_is_fetched_once(server, capsys):
    assert main(["fetch", "good"]) == main(["fetch", "good"]) == 0
    said = capsys.readouterr().out
    assert said.index("vendor's terms") < said.index("A vendor") < said.index("good: downloaded")
    assert cache.files("good")["a.csv"].read_bytes() == CONTENT
    assert server.requests == ["/good"]


def test_failures_are_named_leave_nothing_and_do_not_stop_the_rest(server, tmp_path, capsys):
    assert main(["fetch"]) == 1
    said = capsys.readouterr()
    assert "Failed: truncated, altered, missing, refused" in said.err
    assert "altered: FAILED, a.csv does not have the published SHA-256" in said.out
    assert "404" in said.out
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / "good" / "a.csv"]


def test_a_damaged_file_is_refused_and_then_replaced(server, tmp_path):
    (tmp_path / "good").mkdir()
    (tmp_path / "good" / "a.csv").write_text("edited")
    with pytest.raises(InputError, match="riskkit fetch good"):
        cache.files("good")
    assert main(["fetch", "good"]) == 0
    assert (tmp_path / "good" / "a.csv").read_bytes() == CONTENT


def test_an_unknown_name_downloads_nothing(server, capsys):
    assert main(["fetch", "good", "goood"]) == 2
    assert "Choose from" in capsys.readouterr().err
    assert not server.requests


def test_the_library_never_swaps_in_a_stand_in(tmp_path, monkeypatch):
    monkeypatch.setenv("RISKKIT_DATA", str(tmp_path))
    with pytest.raises(MissingDataError, match="riskkit fetch sp500"):
        load("sp500")


@pytest.mark.parametrize(("answer", "fetched"), [("y", True), ("YES ", True), ("", False), ("n", False)])
def test_an_offer_shows_the_terms_and_downloads_only_on_a_yes(server, answer, fetched):
    said = []
    cache.offer(["good"], said.append, lambda question: said.append(question) or answer)
    text = "\n".join(said)
    assert text.index("vendor's terms") < text.index("[y/N]")
    assert cache.is_cached("good") == fetched
    assert ("stand-ins" in text) != fetched


def test_without_a_terminal_or_a_network_nothing_is_asked(server, capsys):
    assert main(["fetch", "--ask"]) == 0  # under pytest there is no terminal
    assert "stand-ins" in capsys.readouterr().out
    said = []
    cache.offer(["refused"], said.append, pytest.fail)
    assert "cannot be reached" in said[0]
    assert not server.requests


def test_nothing_is_offered_once_all_is_here(server):
    assert main(["fetch", "good"]) == 0
    cache.offer(["good"], pytest.fail, pytest.fail)
