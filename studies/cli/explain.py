"""The command that traces a score to its sources."""

import typer

commands = typer.Typer()
