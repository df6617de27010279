"""A made-up download list, an empty cache, and a server on loopback that follows a script."""

import hashlib
import http.server
import socket
import threading

import pytest

from riskkit.datasets import cache, download

CONTENT = b"date,close\n" + b"2020-01-02,1\n" * 1000


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        script = self.server.scripts.get(self.path)
        step = script.pop(0) if script else self.path[1:]
        if step == "hang up":
            return
        status, headers = step if isinstance(step, tuple) else (404 if step == "missing" else 200, {})
        self.send_response_only(status)
        body = {"truncated": CONTENT[:500], "no length": CONTENT[:500], "altered": CONTENT[::-1]}.get(
            str(step), CONTENT
        )
        for name, value in (
            headers | ({} if step == "no length" else {"Content-Length": len(CONTENT)})
        ).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def do_HEAD(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """It has `requests` received, `waits` that the client began, and `scripts` of answers to give first, by path."""
    monkeypatch.setenv("RISKKIT_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # ours, and not listening
        running.requests, running.waits, running.scripts, running.content = [], [], {}, CONTENT

        def source(dataset, file, path):
            port = deaf.getsockname()[1] if path == "refused" else running.server_port
            digest = hashlib.sha256(CONTENT).hexdigest()
            return cache.Source(
                dataset, file, len(CONTENT), digest, "A vendor", "MIT", f"http://127.0.0.1:{port}/{path}"
            )

        listed = {
            name: [source(name, "a.csv", name)]
            for name in ("truncated", "altered", "missing", "refused", "good")
        }
        listed["four"] = [source("four", f"{letter}.csv", letter) for letter in "abcd"]
        monkeypatch.setattr(cache, "catalogue", lambda: listed)
        monkeypatch.setattr(download, "sleep", running.waits.append)
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()
