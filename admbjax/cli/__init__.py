"""The `admbjax` command. Each of COMMANDS is a module with `add_parser(commands)`."""

import argparse
import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib.metadata import version

from admbjax.admb.flags import parse_flags
from admbjax.cli import evaluate, run, verify
from admbjax.cli.common import BAD_INPUT, INTERRUPTED, lenient_streams, tell
from admbjax.errors import ConvergenceWarning, DataError, ModelError
from admbjax.runtime import choose_device, quick_compilation

COMMANDS = (run, verify, evaluate)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        # The process is ours, so the collector need not scan the imports, or all else at exit.
        gc.freeze()
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    with lenient_streams(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the printout opens with it
        try:
            arguments = _parse(words)
            if arguments.device:
                choose_device(arguments.device)
            with quick_compilation() if _fits_once(arguments) else nullcontext():
                return arguments.command(arguments)
        except (ModelError, DataError, OSError) as error:
            tell(str(error))
            return BAD_INPUT
        except KeyboardInterrupt:
            return INTERRUPTED


def _fits_once(arguments: argparse.Namespace) -> bool:
    if arguments.command is run.run:
        return not arguments.diagnose and "-lprof" not in arguments.flags
    return arguments.command is verify.run


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="admbjax", description="Fit statistical models on JAX.")
    parser.add_argument("--version", action="version", version=f"admbjax {version('admbjax')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.add_parser(commands)
    for each in commands.choices.values():
        each.add_argument("--device", help="cpu or gpu, or one of them as in gpu:1 (JAX's default)")
    if not words or words[0] not in commands.choices:
        return parser.parse_args(words)
    # argparse would take -hess_step for -h, so ADMB's flags come out first.
    flags, rest, notes = parse_flags(words[1:]) if words[0] == "run" else ({}, words[1:], [])
    arguments = commands.choices[words[0]].parse_intermixed_args(rest)
    arguments.flags = flags
    for note in notes:
        tell(note)
    return arguments
