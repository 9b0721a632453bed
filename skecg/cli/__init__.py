"""The `skecg` command."""

from skecg.cli._main import main

__all__ = ["main"]
