"""The command that writes a company's page."""

from pathlib import Path
from typing import Annotated

import typer

from studies.cli.options import AsOfOption, BasisOption, RunOption, StoreOption, UniverseOption
from studies.cli.progress import showing_progress

commands = typer.Typer()


@commands.command()
def company(
    ticker: Annotated[str, typer.Argument(metavar="TICKER", help="A company id works too.")],
    as_of: AsOfOption,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="PATH", help="An .html file or a folder. Default: ./TICKER-DATE.html."),
    ] = None,
    ring: Annotated[
        list[Path] | None,
        typer.Option("--ring", metavar="FILE", help="Also export the ring as .svg or .png. May be repeated."),
    ] = None,
    basis: BasisOption = None,
    universe: UniverseOption = None,
    run: RunOption = None,
    store: StoreOption = None,
) -> None:
    """Write a company's page: its ring, checks, fair value, history, peers and filings."""
    from studies.company.page import company_page

    with showing_progress(brief=True) as progress:
        page = company_page(
            ticker,
            as_of=as_of,
            out=out,
            ring=ring or (),
            basis=basis,
            universe=universe,
            run=run,
            store=store,
            progress=progress,
        )
    print(page, *ring or (), sep="\n")
