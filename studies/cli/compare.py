"""The command that races models against the ring."""

import typer

commands = typer.Typer()
