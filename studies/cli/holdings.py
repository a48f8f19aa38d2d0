"""The command that draws the ring of a fund's holdings."""

import typer

commands = typer.Typer()
