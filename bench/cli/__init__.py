"""The command line: parse, call the library, print. Commands import the library late, so help is quick."""

from bench.cli.app import main

__all__ = ["main"]
