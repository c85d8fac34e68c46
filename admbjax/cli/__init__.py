"""The `admbjax` command. Each of COMMANDS is a module with `add_parser(commands)`."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from admbjax.admb.flags import parse_flags
from admbjax.cli import evaluate, run, verify
from admbjax.cli.common import BAD_INPUT, INTERRUPTED, lenient_streams, tell
from admbjax.errors import ConvergenceWarning, DataError, ModelError

COMMANDS = (run, verify, evaluate)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    with lenient_streams(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the printout opens with it
        try:
            arguments = _parse(words)
            return arguments.command(arguments)
        except (ModelError, DataError, OSError) as error:
            tell(str(error))
            return BAD_INPUT
        except KeyboardInterrupt:
            return INTERRUPTED


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="admbjax", description="Fit statistical models on JAX.")
    parser.add_argument("--version", action="version", version=f"admbjax {version('admbjax')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.add_parser(commands)
    if not words or words[0] not in commands.choices:
        return parser.parse_args(words)
    # argparse would take -hess_step for -h, so ADMB's flags come out first.
    flags, rest, notes = parse_flags(words[1:]) if words[0] == "run" else ({}, words[1:], [])
    arguments = commands.choices[words[0]].parse_intermixed_args(rest)
    arguments.flags = flags
    for note in notes:
        tell(note)
    return arguments
