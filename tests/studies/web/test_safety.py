import asyncio
import hashlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time

import httpx
import pandas as pd
import pytest

from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines import returns
from studies.web import scenes as scenes_module
from studies.web.guard import LONGEST_ADDRESS, LONGEST_HEAD
from tests.builders import build_store
from tests.studies.conftest import treering
from tests.studies.web.conftest import client_of

PAGES = ("/", "/screener.csv", "/health", "/health/imports", "/health/findings", "/api/scores", "/api/facts")


def digest(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest())
        for path in (folder, *folder.rglob("*"))
    }


def test_only_our_host_names_are_answered(client, small_store):
    def status(client, host):
        return client.get("/static/base.css", headers={"Host": host}).status_code

    assert [status(client, host) for host in ("127.0.0.1:8750", "LOCALHOST:1", "localhost")] == [200] * 3
    for host in ("ring.example", "localhost.ring.example", "127.0.0.1@ring.example", "localhost:x", ""):
        assert status(client, host) == 400
    proxied = client_of(small_store, hosts=["Ring.example"])
    assert (status(proxied, "ring.example:443"), status(proxied, "other.example")) == (200, 400)


def test_only_get_and_head_of_a_bounded_size_are_answered(client):
    assert {client.request(verb, "/").status_code for verb in ("POST", "PUT", "DELETE", "OPTIONS")} == {405}
    head = client.head("/health/imports")
    assert (head.status_code, head.content) == (200, b"")
    assert client.get("/?q=" + "a" * LONGEST_ADDRESS).status_code == 414
    assert client.get("/", headers={"Cookie": "a" * LONGEST_HEAD}).status_code == 431
    assert client.request("GET", "/", content=b"a").status_code == 413


def test_a_request_names_no_plug_in_and_no_file(client, tmp_path, monkeypatch):
    (tmp_path / "own_model.py").write_text("raise SystemExit('loaded')")
    monkeypatch.syspath_prepend(tmp_path)
    for model in ("own_model:build", "own_model", str(tmp_path / "own_model.py"), "ratio:x", "signal:x"):
        answer = client.get("/api/scores", params={"model": model})
        assert answer.status_code == 400 and "no built-in model" in answer.json()["error"]
    assert client.get("/api/scores", params={"run": str(tmp_path)}).status_code == 400
    for path in ("/static/served.html", "/static/..%2Fapp.py", "/docs", "/redoc"):
        assert client.get(path).status_code == 404


def test_pages_need_no_inline_script_and_nothing_from_elsewhere(client):
    for path in ("/", "/health", "/nowhere"):
        answer = client.get(path)
        policy = dict(rule.split(" ", 1) for rule in answer.headers["content-security-policy"].split("; "))
        assert (policy["default-src"], policy["script-src"], policy["style-src"]) == (
            "'none'",
            "'self'",
            "'self'",
        )
        assert not re.search(r"<style|<script(?! src=)| on\w+=|(src|href)=\"(https?:)?//", answer.text)
        assert "Simulated data" in answer.text
        for name in re.findall(r'"(/static/[^"]+)"', answer.text):
            assert client.get(name).status_code == 200


@pytest.mark.slow_after_first
@pytest.mark.parametrize("state", ["no cache", "read-only, with an index"])
def test_serving_writes_nothing_to_the_store(small_store, small_run, tmp_path, state):
    store = shutil.copytree(small_store, tmp_path / "store")
    if state == "no cache":
        shutil.rmtree(store / "cache")
    else:
        Market.open(store)
        assert list((store / "cache").glob("index-*"))
        for path in (store, *store.rglob("*")):
            path.chmod(0o555)
    before, client = digest(store), client_of(store, small_run)
    try:
        assert {client.get(path).status_code for path in (*PAGES, "/api/scores?run=1")} == {200}
        assert digest(store) == before
    finally:
        for path in (store, *store.rglob("*")):
            path.chmod(0o755)


def test_requests_take_turns(small_store, monkeypatch):
    app, inside, most = client_of(small_store).app, [], []

    def refresh():
        inside.append(1)
        time.sleep(0.01)
        most.append(len(inside))
        inside.pop()

    monkeypatch.setattr(app.state.scenes, "refresh", refresh)

    async def together():
        async with httpx.AsyncClient(
            transport=httpx.ASGITransport(app), base_url="http://localhost"
        ) as client:
            return await asyncio.gather(*(client.get("/health/imports") for _ in range(6)))

    assert {answer.status_code for answer in asyncio.run(together())} == {200}
    assert most == [1] * 6


def test_what_is_kept_is_bounded_and_forgetting_changes_no_score(small_store, client, monkeypatch):
    monkeypatch.setattr(returns, "MOST_MONTHS", 70)
    monkeypatch.setattr(scenes_module, "MOST_SCENES", 2)
    scenes, months = client_of(small_store).app.state.scenes, []
    for year in (2021, 2022, 2023, 2024):
        table = scenes.scored(view := scenes.view(f"{year}-05-31")).table
        months.append(len(scenes.market()._returns._levels))
    assert months == [61, 73, 61, 73]
    assert len(scenes._scenes._kept) == 2
    pd.testing.assert_frame_equal(table, client.app.state.scenes.scored(view).table)


def test_the_command_says_why_it_cannot_start(small_store, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for arguments, words in (
            (["--store", small_store], f"port {port} is in use"),
            (["--store", tmp_path], "There is no store"),
            (["--run", tmp_path], "is not a run"),
            (["--store", small_store, "--allow-host", "*"], "is not a host name"),
        ):
            result = treering("serve", "--port", port, *arguments)
            assert (result.status, result.out) == (1, "")
            assert words in result.err


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_the_command_prints_its_address_and_ends_on_ctrl_c(tmp_path):
    store = build_store(tmp_path, companies=[{"ticker": "A"}])
    with subprocess.Popen(
        [sys.executable, "-m", "studies", "serve", "--store", store, "--port", "0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as server:
        try:
            address = server.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", address)
            answer = httpx.get(address, trust_env=False, timeout=60)
            assert answer.status_code == 404 and "no prices yet" in answer.text
            with socket.create_connection(("127.0.0.1", answer.url.port), timeout=60) as unfinished:
                unfinished.sendall(b"GET / HTTP/1.1\r\nCookie: " + b"a" * LONGEST_HEAD)
                assert unfinished.recv(12).startswith(b"HTTP/1.1 4")
            server.send_signal(signal.SIGINT)
            assert server.wait(30) == 130
            assert server.stderr.read().endswith("Interrupted.\n")
        finally:
            server.kill()
