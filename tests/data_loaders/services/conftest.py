"""A server on loopback that stands for every service, and a clock that never sleeps."""

import datetime as dt
import json
import os
import socket
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest

from data_loaders.services import clock, settings


@dataclass
class Reply:
    body: object = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut_at: int | None = None


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = SimpleNamespace(
            path=url.path, query=dict(parse_qsl(url.query)), headers=self.headers, body=body, at=clock.now()
        )
        self.server.seen.append(request)
        reply = self.server.routes.get(url.path, Reply(status=404))
        if isinstance(reply, list):  # in turn, and the last one for ever
            reply = reply.pop(0) if len(reply) > 1 else reply[0]
        reply = reply(request) if callable(reply) else reply
        if "ETag" in reply.headers and reply.headers["ETag"] == self.headers.get("If-None-Match"):
            reply = Reply(status=304)
        content = reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode()
        self.send_response(reply.status)
        for name, value in (reply.headers | {"Content-Length": len(content)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content[: reply.cut_at])

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def time(monkeypatch):
    time = SimpleNamespace(now=dt.datetime(2024, 5, 6, 12, tzinfo=dt.UTC), waits=[])

    def wait(seconds):
        time.waits.append(seconds)
        time.now += dt.timedelta(seconds=seconds)

    time.skip = lambda **span: setattr(time, "now", time.now + dt.timedelta(**span))
    monkeypatch.setattr(clock, "now", lambda: time.now)
    monkeypatch.setattr(clock, "wait", wait)
    return time


@pytest.fixture(autouse=True)
def server(monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.routes, server.seen = {}, []
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith(("FRED_", "CAPITAL_IQ_", "TREERING_SEC_")):
            monkeypatch.delenv(name)
    for variable in settings.ADDRESSES:
        monkeypatch.setenv(variable, f"http://127.0.0.1:{server.server_port}")
    assert all(urlsplit(settings.address(name)).hostname == "127.0.0.1" for name in settings.ADDRESSES)
    look_up = socket.getaddrinfo

    def only_this_server(host, port, *rest, **options):
        if (host, port) != server.server_address:
            pytest.fail(f"A test tried to reach {host}:{port}.")
        return look_up(host, port, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_this_server)
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


def files_of(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


def size_of(store):
    return sum(map(len, files_of(store).values()))
