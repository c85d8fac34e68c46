"""ADMB's .plt file: the profile likelihood of one quantity."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from admbjax.files.admb.outputs import Line, nonblank_lines
from admbjax.files.admb.writers import one_word, write_lines
from admbjax.files.text import StrPath

PROFILE, NORMAL = "Profile likelihood", "Normal approximation"
_ONE_SIDED = re.compile(r"The probability is (\S+) that .* is (greater|less) than (\S+)")


@dataclass(frozen=True, eq=False)
class Curve:
    """A density at each of `values`, and its two-sided and one-sided limits by level."""

    values: NDArray[np.float64]
    density: NDArray[np.float64]
    limits: dict[float, tuple[float, float]]
    greater_than: dict[float, float]
    less_than: dict[float, float]


def read_plt(path: StrPath) -> dict[str, Curve]:
    """Read a profile: its curves by title, "Profile likelihood" and "Normal approximation"."""
    first, *lines = nonblank_lines(path)
    if not lines or lines[0].text != PROFILE:
        raise first.error(f"a .plt file begins with a name, and then the line {PROFILE!r}.")
    blocks: dict[str, list[Line]] = {}
    for line in lines:
        if line.text in (PROFILE, NORMAL) or line.text.startswith("Adjusted"):
            block = blocks[line.text] = []
        block.append(line)
    return {title: _curve(block) for title, block in blocks.items()}


def write_plt(path: StrPath, name: str, curves: Mapping[str, Curve]) -> None:
    name = one_word(name)
    lines = (line for title, curve in curves.items() for line in _lines(name, title, curve))
    write_lines(path, [f"{name}:", *lines])


def _curve(block: list[Line]) -> Curve:
    points, limits = [], {}
    sides: dict[str, dict[float, float]] = {"greater": {}, "less": {}}
    width = 2
    for line in block[1:]:
        if sentence := _ONE_SIDED.fullmatch(line.text):
            level, limit = line.numbers([sentence[1], sentence[3]], "a level and its limit")
            sides[sentence[2]][level] = limit
        elif line.text.startswith(("Minimum width", "significance", "One sided")):
            width = 3
        elif len(row := line.numbers(line.words, "a row")) != width:
            raise line.error(f"expected {width} numbers. The file is cut short or was edited.")
        elif width == 2:
            points.append(row)
        else:
            limits[row[0]] = (row[1], row[2])
    if not (points and limits):
        raise block[-1].error(f"the file is cut short in {block[0].text!r}.")
    values, density = np.transpose(points)
    return Curve(values, density, limits, sides["greater"], sides["less"])


def _lines(name: str, title: str, curve: Curve) -> Iterator[str]:
    yield title
    yield from (f" {x:.10g} {y:g}" for x, y in zip(curve.values, curve.density, strict=True))
    yield "Minimum width confidence limits:"
    yield " significance level  lower bound  upper bound"
    for level, (low, high) in curve.limits.items():
        yield f"{level:29g}             {low:g}     {high:g}"
    yield f"\nOne sided confidence limits for the {title.replace(PROFILE, PROFILE.lower())}:\n"
    for word, side in (("greater", curve.greater_than), ("less", curve.less_than)):
        for level, limit in side.items():
            yield f"The probability is {level:7g} that {name} is {word} than {limit:g}"
        yield ""
