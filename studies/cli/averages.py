"""The command that prints the table of averages."""

import typer

commands = typer.Typer()
