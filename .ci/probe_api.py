"""Print as JSON a package's commands, and which names do not import: FOLDER PACKAGE [NAME ...].

It is a process of its own because two versions of a package cannot be loaded side by side.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from importlib import import_module
from unittest import mock


class Caught(BaseException):
    """Carries the parser out of `main`, past its handlers."""


def parser_of(package: str) -> argparse.ArgumentParser:
    """The parser that the public `cli.main` uses, wherever that is built."""

    def catch(parser: argparse.ArgumentParser, *_: object) -> None:
        raise Caught(parser)

    try:
        with mock.patch.object(argparse.ArgumentParser, "parse_args", catch):
            import_module(f"{package}.cli").main([])
    except Caught as caught:
        return caught.args[0]
    raise SystemExit(f"{package}.cli.main did not call parse_args.")


def commands(name: str, parser: argparse.ArgumentParser) -> Iterator[tuple[str, list]]:
    """Each command with its arguments, as compare_api.Argument has them."""
    arguments, position = [], 0
    for action in parser._actions:  # argparse has no public view of a parser.
        arguments += [(flag, None, True, action.required) for flag in action.option_strings]
        if not action.option_strings:
            required = action.required and action.nargs != "*"
            arguments.append((action.dest, position, False, required))
            position += 1
        if isinstance(action, argparse._SubParsersAction):
            for command, inner in action.choices.items():
                yield from commands(f"{name} {command}", inner)
        else:
            labels = action.option_strings or [action.dest]
            for choice in action.choices or []:
                arguments += [(f"{label} {choice}", None, True, False) for label in labels]
    yield name, arguments


def imports(path: str) -> bool:
    """A name that is loaded on first use can be there for griffe and missing for users."""
    module, _, name = path.rpartition(".")
    return hasattr(import_module(module), name)


if __name__ == "__main__":
    folder, package, *names = sys.argv[1:]
    sys.path.insert(0, folder)
    found = dict(commands(f"$ {package}", parser_of(package)))
    print(json.dumps({"commands": found, "not_importable": [n for n in names if not imports(n)]}))
