"""Commands that list the data checks' findings."""

import typer

commands = typer.Typer()
