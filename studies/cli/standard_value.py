"""Standard Value's review list and workbook."""

import typer

commands = typer.Typer()
