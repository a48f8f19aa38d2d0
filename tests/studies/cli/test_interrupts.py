"""Ctrl-C, in real processes. Each piece of work says when it is under way, and would never end by itself."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sends Linux's signals")

PROGRAM = """
import time
from data_loaders.runtime.processes import in_processes
from data_loaders.runtime.threads import in_parallel
from studies.cli import commands, main

def ready():
    print("ready", flush=True)

def wait(*_):
    ready()
    time.sleep(600)

def swallowed():
    while True:
        try:
            wait()
        except BaseException:
            pass

def compiled():
    ready()
    sum(range(10**15))  # one call, which keeps the interpreter lock and runs no handler

def threads():
    list(in_parallel(wait, [1, 2]))

def forks():
    in_processes(compiled, [lambda: sum(range(10**15))])

def pool():
    from studies.sweeping.pools import Processes
    with Processes(2) as workers:
        pending = [workers.submit(time.sleep, 600) for _ in range(2)]
        ready()
        workers.wait(pending)

commands.dispatch = lambda arguments: {work}()
main()
"""


def interrupt(work, send, *arguments):
    """Its status and errors. The pipes close only when every process that it started has ended."""
    command = [sys.executable, "-c", PROGRAM.format(work=work), *arguments]
    with subprocess.Popen(
        command,
        cwd=Path(__file__).parents[3],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert "ready" in process.stdout.readline()
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)  # from printing to the work itself
            send(process.pid, signal.SIGINT)
            errors = process.communicate(timeout=30)[1]
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    return process.returncode, errors


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("work", "send"),
    [
        ("swallowed", os.kill),
        ("threads", os.kill),
        ("compiled", os.killpg),
        ("forks", os.kill),
        ("pool", os.killpg),
    ],
)
def test_ctrl_c_ends_everything_with_one_line(work, send):
    status, errors = interrupt(work, send)
    assert errors == "Interrupted.\n"
    assert status in (130, -signal.SIGINT)  # a shell shows both as 130


def test_the_line_is_json_in_a_json_log():
    status, errors = interrupt("wait", os.kill, "--log-format", "json")
    assert (status, json.loads(errors)["event"]) == (130, "interrupted")
