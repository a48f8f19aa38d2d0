"""The command that writes a company's page."""

import typer

commands = typer.Typer()
