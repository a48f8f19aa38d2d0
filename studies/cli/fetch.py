"""The command that downloads from data services."""

import typer

commands = typer.Typer()
