"""The command that runs a grid of studies."""

import typer

commands = typer.Typer()
