"""Commands that put data in a store."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from studies.cli.options import StoreOption
from studies.cli.progress import remark, showing_progress
from studies.config.arguments import store_path

if TYPE_CHECKING:
    from data_loaders.ingest.importer import ImportResult

commands = typer.Typer()


@commands.command()
def simulate(
    companies: Annotated[int, typer.Option(metavar="N", help="How many companies.")] = 300,
    years: Annotated[int, typer.Option(metavar="N", help="How many years.")] = 15,
    signal: Annotated[
        float, typer.Option(metavar="X", help="How far hidden quality drives returns: at 0, not at all.")
    ] = 0.0,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same market.")] = 0,
    store: StoreOption = None,
) -> None:
    """Fill a store with a made-up market."""
    from studies.data import importing

    with showing_progress() as progress:
        result = importing.simulate(
            store=store, progress=progress, companies=companies, years=years, signal=signal, seed=seed
        )
    announce(result, store)
    remark("This data is simulated, and everything made from it will say so.")


class _ListingKinds(TyperCommand):
    """Looks the kinds up only when help is asked for, as loading their parsers would slow every start."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from data_loaders.ingest.registry import list_kinds

        self.epilog = "\n\n".join(list_kinds())
        super().format_help(ctx, formatter)


@commands.command("import", cls=_ListingKinds)
def import_(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="What the files hold.")],
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, folders, .gz or .zip.")],
    lag_days: Annotated[
        int | None,
        typer.Option(metavar="N", help="Take undated figures as known N days after their period."),
    ] = None,
    filed: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="When a bare Form 4, 13F or proxy statement was filed, or a Capital IQ export was made.",
        ),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of text files, such as cp1252.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/2024.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    ticker: Annotated[
        str | None, typer.Option(metavar="T", help="Whose rows they are, if the file does not say.")
    ] = None,
    mapping: Annotated[
        str | None, typer.Option(metavar="FILE.toml", help="Maps a table's columns to ours.")
    ] = None,
    units: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="units, thousands, millions, billions, cents, percent or bps."),
    ] = None,
    currency: Annotated[
        str | None, typer.Option(metavar="CODE", help="Of amounts whose rows name none.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="TAB", help="The workbook's sheet to read.")] = None,
    name: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The signal's or the 13F holder's name, if the file lacks it."),
    ] = None,
    layout: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Of a file that proves none: stooq, plain, ibes-unadjusted."),
    ] = None,
    replace: Annotated[
        bool,
        typer.Option("--replace", help="Take out whatever else is held for these companies or universes."),
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say how the files are read and what they would change.")
    ] = False,
    simulated: Annotated[bool, typer.Option("--simulated", help="Mark the data as made up.")] = False,
    check: Annotated[bool, typer.Option(help="Run the data checks on new facts and prices.")] = True,
    store: StoreOption = None,
) -> None:
    """Add files to a store: all of them, or none."""
    from data_loaders.runtime.memory import reuse_freed_memory
    from studies.data import importing

    reuse_freed_memory()
    with showing_progress() as progress:
        result = importing.import_data(
            kind,
            paths,
            store=store,
            progress=progress,
            check=check,
            ticker=ticker,
            mapping=mapping,
            lag_days=lag_days,
            filed=filed,
            encoding=encoding,
            date_order=date_order,
            decimal=decimal,
            units=units,
            currency=currency,
            sheet=sheet,
            name=name,
            layout=layout,
            simulated=simulated,
            replace=replace,
            dry_run=dry_run,
        )
    announce(result, store)


def announce(result: "ImportResult", store: Path | None) -> None:
    from studies.rendering.files import printable

    for note in result.notes:
        remark(note)
    if result.findings is not None:
        counts = ", ".join(f"{name} {n:,}" for name, n in result.findings["check"].value_counts().items())
        advice = f"found: {counts}. List them with `treering findings`" if counts else "found nothing"
        remark(f"The data checks {advice}.")
    for reading in result.readings:
        print(printable(reading))

    def listed(counts: Mapping[str, int], word: str) -> str:
        return ", ".join(f"{count:,} {word} {table}" for table, count in counts.items())

    would = " that would be" if result.dry_run else ""
    said = [f"Rows{would} added: {listed(result.rows, 'to') or 'none'}."]
    for label, rows, word in (
        ("Of those, replacing stored rows", result.replaced, "in"),
        (f"Rows{would} removed", result.removed, "from"),
        ("Rows that it held already", result.unchanged, "in"),
    ):
        said += [f"{label}: {listed(rows, word)}."] if rows else []
    if result.dry_run:
        said.append("This was a dry run, and nothing was written.")
    else:
        said += [f"This is batch {result.batch}."] if result.batch else []
        said.append(f"The store {store_path(store).absolute()} is at version {result.version}.")
    said += [f"Files that it already had: {result.files_unchanged:,}."] if result.files_unchanged else []
    print(" ".join(said))
