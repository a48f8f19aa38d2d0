"""Progress and remarks on standard error: a bar on a terminal, a few plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from data_loaders.core.progress import Progress
from studies.cli.logs import log

REDRAW_SECONDS = 0.1
LOG_INTERVAL_SECONDS = 5.0


def remark(text: str) -> None:
    log("info", "remark", text)


@contextmanager
def showing_progress(brief: bool = False) -> Iterator[Progress]:
    """With `brief`, for commands that take a moment, a log hears only of work that turns out slow."""
    if sys.stderr.isatty():
        with _bar() as progress:
            yield progress
    else:
        yield _Log(brief)


class _Log:
    def __init__(self, brief: bool) -> None:
        self._brief = brief
        self._stage = ""
        self._last_line = time.monotonic()

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        # A stage of one step has no count to show, so a second line would only repeat the first.
        overdue = now - self._last_line >= LOG_INTERVAL_SECONDS and (total > 1 or stage != self._stage)
        if (stage != self._stage and not self._brief) or overdue:
            text = f"{_title(stage)}: {done:,} of {total:,}" if total > 1 else _title(stage)
            log("info", "progress", text, stage=stage, done=int(done), total=int(total))
            self._stage, self._last_line = stage, now


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    # With no thread to redraw it, since a replay uses only one core while another thread exists.
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, auto_refresh=False
    ) as bar:
        tasks: dict[str, bars.TaskID] = {}
        drawn = 0.0

        def show(stage: str, done: int, total: int) -> None:
            nonlocal drawn
            if stage not in tasks:
                while tasks:
                    bar.remove_task(tasks.popitem()[1])
                tasks[stage] = bar.add_task(_title(stage), total=None)
            bar.update(tasks[stage], completed=done, total=total if total > 1 else None)
            if time.monotonic() - drawn >= REDRAW_SECONDS:
                bar.refresh()
                drawn = time.monotonic()

        yield show


def _title(stage: str) -> str:
    return stage[:1].upper() + stage[1:]
