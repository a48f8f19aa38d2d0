"""Every command, gathered into one parser.

Each group of commands is a module with a `commands` Typer, listed in GROUPS. A command imports what it
needs inside its body, so that --help never waits for pandas.
"""

import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from data_loaders.errors import TreeRingError
from studies.cli import (
    audit,
    averages,
    companies,
    company,
    compare,
    data,
    explain,
    fetch,
    history,
    holdings,
    quality,
    record,
    reproduce,
    runs,
    schedule,
    serve,
    standard_value,
    sweep,
)
from studies.cli.logs import log

GROUPS = (
    runs,
    serve,
    data,
    history,
    fetch,
    schedule,
    record,
    sweep,
    reproduce,
    companies,
    explain,
    company,
    holdings,
    averages,
    compare,
    standard_value,
    quality,
    audit,
)

TASKS = {
    "Start": ("demo", "init", "serve"),
    "Fill a store": ("import", "fetch", "simulate", "status"),
    "Check and mend it": ("findings", "audit", "imports", "undo", "verify", "compact"),
    "Run studies": ("run", "update", "sweep", "compare", "report", "reproduce", "trials"),
    "Keep a forward record": ("record", "journals"),
    "Look at one date": ("score", "facts", "explain", "company", "portfolio", "ratios", "averages"),
    "Standard Value": ("review", "workbook"),
}
"""The headings of --help. A test checks that every command has one."""


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            room = formatter.width - width - 6
            with formatter.section(task):
                formatter.write_dl(
                    [(n.ljust(width), self.commands[n].get_short_help_str(room)) for n in names]
                )


app = typer.Typer(
    cls=_ByTask,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # rich's help pages take longer to import than all the rest
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for group in GROUPS:
    app.add_typer(group.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"treering {version('tree-ring')}")
        raise typer.Exit


@app.callback()
def _treering(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Score companies with only what was known on each date, and test whether the scores predict returns.

    Start with `treering demo`.
    """


def dispatch(arguments: Sequence[str] | None) -> None:
    try:
        app(arguments, prog_name="treering")
    except TreeRingError as error:
        _fail(str(error))
    except MemoryError:
        _fail("there is not enough memory for this job. docs/speed.md says what each takes.")
    except OSError as error:  # a full disk or a forbidden folder is the user's to mend, not a bug
        cause = error.strerror or str(error)
        _fail(f"{os.fsdecode(error.filename)}: {cause}" if isinstance(error.filename, str | bytes) else cause)


def _fail(message: str) -> NoReturn:
    log("error", "error", message)
    sys.exit(1)
