"""The command that runs a grid of studies."""

from pathlib import Path
from typing import Annotated

import typer

from studies.cli.options import Format, FormatOption, StoreOption
from studies.cli.progress import remark, showing_progress

commands = typer.Typer()


@commands.command()
def sweep(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file with a [grid] table.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder, or a sweep to resume.")],
    values: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=A,B", help="Add a key to the grid.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    store: StoreOption = None,
    form: FormatOption = Format.table,
) -> None:
    """Run every combination of some settings, and print results corrected for their number."""
    from studies.cli.output import print_table
    from studies.sweeping import grid, runner

    given = grid.parse_options(values or [])
    with showing_progress() as progress:
        done = runner.sweep(
            study, out=out, grid=given, store=store, workers=workers, scheduler=scheduler, progress=progress
        )
    print_table(
        done.results.dropna(axis="columns", how="all") if form is Format.table else done.results, form
    )
    for note in done.notes:
        remark(note)
    for label, cause in done.failures.items():
        remark(f"Failed: {label}: {cause}")
    if done.failures:
        raise typer.Exit(1)
