"""Argument parsing. Nothing heavy is imported until a command runs."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from skecg import __version__


def _command(commands: Any, name: str, module: str, summary: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(module=module)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="workers; -1 for all cores"
    )
    return parser


def _add_study_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", help="mitdb, tele or simulated")
    parser.add_argument("--data-home", metavar="DIR", help="holds the data sets (or SKECG_DATA)")
    parser.add_argument("--folds", type=int, default=5, help="folds by subject (default: 5)")
    parser.add_argument(
        "--window", type=float, metavar="S", help="cut recordings into windows of S seconds"
    )


def build_parser() -> argparse.ArgumentParser:
    """The parser of all commands."""
    parser = argparse.ArgumentParser(
        prog="skecg", description="Find, measure and remove ECG noise."
    )
    parser.add_argument("--version", action="version", version=f"skecg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    demo = _command(commands, "demo", "_studies", "compare and tune detectors on simulated ECG")
    demo.add_argument("--out", default="skecg-demo.png", help="the figure (default: %(default)s)")

    compare = _command(commands, "compare", "_studies", "cross-validate detectors by subject")
    _add_study_options(compare)
    compare.add_argument(
        "--bases",
        nargs="+",
        default=["bior1.5", "db2", "highpass", "wiener"],
        metavar="BASE",
        help="wavelets, highpass, wiener or emd (default: %(default)s)",
    )

    tune = _command(commands, "tune", "_studies", "tune a detector by subject")
    _add_study_options(tune)
    tune.add_argument("--base", default="bior1.5", help="the base signal (default: %(default)s)")
    tune.add_argument("--trials", type=int, default=50, help="(default: %(default)s)")
    tune.add_argument("--seed", type=int, default=0, help="(default: %(default)s)")
    tune.add_argument("--storage", metavar="URL", help="resume from, e.g. sqlite:///study.db")
    return parser


def _plain_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"skecg: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 for success, 1 if some files failed, 2 if nothing could be done."""
    args = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _plain_warning
            return getattr(import_module(f"skecg.cli.{args.module}"), args.command)(args)
    except (OSError, ValueError) as error:
        print(f"skecg: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("skecg: interrupted", file=sys.stderr)
        return 130
