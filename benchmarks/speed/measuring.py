"""Clocks, and the places that the jobs share."""

import io
import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")
RELEASED = "5140a2a"
_LAUNCHER = str(Path(__file__).with_name("launcher.py"))


class Unavailable(Exception):
    """A job lacks its peer or its data."""


@dataclass(frozen=True)
class Bench:
    work: Path
    data: Path | None
    companies: int = 5000
    """For the jobs `options` and `serve`."""
    store: Path | None = None

    @property
    def real_data(self) -> Path:
        if self.data is None:
            raise Unavailable("give the real data with --data")
        return self.data

    @property
    def released(self) -> dict[str, str]:
        """The environment in which `python` runs the released code, taken from git."""
        folder = self.work / RELEASED
        if not folder.exists():
            done = subprocess.run(
                ["git", "archive", RELEASED], capture_output=True, cwd=Path(__file__).parent.parent.parent
            )
            if done.returncode:
                raise Unavailable(f"run this from a clone that has the commit {RELEASED}")
            with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
                archive.extractall(folder, filter="data")
            subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        return {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


@dataclass(frozen=True)
class Usage:
    seconds: float
    gigabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The shortest of several runs, and the last one's result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def python(*arguments: object, environment: Mapping[str, str] | None = None) -> Usage:
    """Run a new interpreter, for its whole time and its peak memory."""
    command = [sys.executable, _LAUNCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **(environment or {})})
    if done.returncode:
        raise SystemExit(f"{' '.join(command[2:])} failed:\n{done.stderr}")
    seconds, peak = map(float, done.stderr.split()[-2:])
    return Usage(seconds, peak / 1e9, done.stdout)


def treering(*arguments: object, environment: Mapping[str, str] | None = None) -> Usage:
    return python("-m", "studies", *arguments, environment=environment)


def folder_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def agree(same: bool, what: str) -> None:
    if not same:
        raise SystemExit(f"The two sides disagree on {what}.")


def against(ours: float, peer: str, theirs: float) -> str:
    return f"{ours:.2f} s; {peer} {theirs:.2f} s; {theirs / ours:.1f}x as fast"
