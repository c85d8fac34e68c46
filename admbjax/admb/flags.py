"""Taking ADMB's flags out of a command line."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from admbjax.admb.flag_table import ACTED_ON, CONFLICTS, HARMLESS, REFUSED
from admbjax.errors import ModelError, nearest

Flags = Mapping[str, Any]
"""Each flag that was given, with its value or True."""

_FLAG = re.compile(r"-(?!h$)[A-Za-z]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)


class Parsed(NamedTuple):
    flags: Flags
    rest: list[str]
    notes: list[str]


def _number(word: str) -> float:
    if not 0 < (number := float(word)) < math.inf:
        raise ValueError
    return number


def _whole(word: str, least: int = 0) -> int:
    # Scripts written in R say 1e+06.
    if not (number := float(word)).is_integer() or number < least:
        raise ValueError
    return int(word) if word.isdecimal() else int(number)


KINDS: Mapping[str, tuple[Callable[[str], Any], str]] = {
    "file": (Path, "a file"),
    "count": (lambda word: _whole(word, 1), "a whole number from 1"),
    "whole": (_whole, "a whole number from 0"),
    "number": (_number, "a positive number"),
    "wholes": (lambda word: [*map(_whole, word.split(","))], "whole numbers, as in 100,1000"),
    "numbers": (lambda word: [*map(_number, word.split(","))], "positive numbers, as in 0.1,1e-6"),
}


def parse_flags(words: Sequence[str]) -> Parsed:
    """ADMB's flags, the other words, and a note for each flag that has no effect here."""
    flags: dict[str, Any] = {}
    rest, notes, left = list[str](), list[str](), list(words)
    while left:
        word = left.pop(0)
        if word == "--":
            rest, left = [*rest, word, *left], []
        elif word in ACTED_ON:
            value = _value(word, left)
            if flags.setdefault(word, value) != value:
                raise ModelError(f"{word} is given twice, with different values.")
        elif word in HARMLESS:
            if left and _NUMBER.fullmatch(left[0]):
                left.pop(0)
            flags[word] = True
            notes.append(f"{word} has no effect: {HARMLESS[word]}.")
        elif word in REFUSED:
            raise ModelError(f"ADMB's {word} is not available: {REFUSED[word]}.")
        elif _FLAG.match(word):
            raise _unknown(word)
        else:
            rest.append(word)
    _check_together(flags)
    return Parsed(flags, rest, notes + _idle(flags))


def iterations(flags: Flags) -> int:
    """Of the chain that was asked for, or 0."""
    return flags.get("-mcmc") or flags.get("-mcmc2", 0)


def only_draws(flags: Flags) -> bool:
    """Whether the run does nothing but go through saved draws."""
    return "-mceval" in flags and not iterations(flags)


def _value(flag: str, left: list[str]) -> Any:
    kind, default, _ = ACTED_ON[flag]
    if not kind:
        return True
    if default is not None and not (left and _NUMBER.fullmatch(left[0])):
        return default
    read, wanted = KINDS[kind]
    if not left or _FLAG.match(left[0]) or left[0].startswith("--"):
        raise ModelError(f"{flag} must be followed by {wanted}.")
    word = left.pop(0)
    try:
        return read(word)
    except ValueError:
        raise ModelError(f"{flag} must be followed by {wanted}; got {word!r}.") from None


def _unknown(word: str) -> ModelError:
    ours = ("--out", "--set", "--sample", "--diagnose", "--admb", "--draws", "--chains", "--seed")
    guess = nearest(word, [*ACTED_ON, *ours])
    hint = f" Did you mean {guess}?" if guess else ""
    return ModelError(
        f"There is no flag {word}.{hint} Give an option of your own model as --set KEY=VALUE."
    )


def _check_together(flags: Flags) -> None:
    given = {*flags, "-mcmc"} if iterations(flags) else set(flags)
    for flag, (_, _, needs) in ACTED_ON.items():
        if flag in flags and needs and needs not in given:
            raise ModelError(f"{flag} does nothing without {needs}; add that, or leave it out.")
    for first, second in CONFLICTS:
        if first in flags and second in flags:
            raise ModelError(f"{first} and {second} contradict each other; leave one out.")
    if flags.get("-mcsave", 0) > iterations(flags):
        raise ModelError("-mcsave is larger than -mcmc, which would save no draws.")
    if flags.get("-phase", 0) > flags.get("-maxph", math.inf):
        raise ModelError("-phase is later than -maxph, which would leave no phase to run.")


def _idle(flags: Flags) -> list[str]:
    notes = []
    if only_draws(flags):
        fitting = ("-phase", "-maxfn", "-crit", "-iprint", "-hess_step", "-lprof", "-hbf")
        notes += [f"{x} has no effect: -mceval does not fit." for x in fitting if x in flags]
    if "-nox" in flags and not flags.get("-iprint"):
        notes.append("-nox has no effect: progress is shown only with -iprint N.")
    return notes
