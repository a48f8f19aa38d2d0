"""The command that tests a store for look-ahead and survivorship."""

import typer

commands = typer.Typer()
