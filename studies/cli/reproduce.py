"""The command that runs a saved study again, on the data that it read."""

import typer

commands = typer.Typer()
