"""Which of a model's parameters each value in one of ADMB's files belongs to."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from admbjax.errors import DataError, ModelError, listing
from admbjax.estimate.layout import Layout
from admbjax.files.admb.binary import read_bar
from admbjax.files.admb.inputs import read_pin
from admbjax.files.admb.outputs import read_par
from admbjax.files.admb.writers import one_word
from admbjax.model.model import Model
from admbjax.saved.starts import started_at


class Match(NamedTuple):
    """positions: for each of ADMB's names, where its values lie in the model's flat vector."""

    positions: dict[str, np.ndarray]
    notes: list[str]


def layout_of(model: Model) -> Layout:
    return Layout.of({name: p.start for name, p in model.parameters.items()})


def base_name(name: str) -> str:
    """ADMB writes each element of a vector of parameters under its own name: "q[1]"."""
    return re.sub(r"(\[\d+\]|\(\d+\))+$", "", name)


def flat(value: Any) -> np.ndarray:
    """A number, an array or a list of unequal rows as one vector."""
    return np.concatenate(value) if isinstance(value, list) else np.ravel(value)


def flattened(values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    parts: dict[str, list[np.ndarray]] = {}
    for name, value in values.items():
        parts.setdefault(base_name(name), []).append(flat(value))
    return {name: np.concatenate(rows) for name, rows in parts.items()}


def own_name(name: str, names: Any) -> str | None:
    """The one of `names` that is written as `name`; failing that, in another case."""
    for fold in (str, str.casefold):
        if len(found := [x for x in names if fold(one_word(x)) == fold(name)]) == 1:
            return found[0]
    return None


def match(values: Mapping[str, np.ndarray], model: Model, source: Path) -> Match:
    """By name, where that finds every estimated parameter; otherwise by position."""
    layout = layout_of(model)
    ours = {k: np.arange(part.start, part.stop) for k, part in layout.slices.items()}
    named = {k: own for k in values if (own := own_name(k, ours))}
    for name, own in named.items():
        if values[name].size != ours[own].size:
            raise DataError(
                f"{source} has {values[name].size} values of {name!r}, but the model has "
                f"{ours[own].size}. Check that both use the same data."
            )
    estimated = [name for name, p in model.parameters.items() if (p.phase > 0).any()]
    extra = [name for name in values if name not in named]
    if not (missing := [name for name in estimated if name not in named.values()]):
        notes = [f"The model lacks {listing(extra)}, which {source.name} has."] if extra else []
        return Match({name: ours[own] for name, own in named.items()}, notes)
    theirs = Layout.of(values)
    positions = {k: np.arange(part.start, part.stop) for k, part in theirs.slices.items()}
    in_place = all(np.array_equal(positions[name], ours[own]) for name, own in named.items())
    if theirs.size != layout.size or not in_place:
        instead = f" It has {listing(extra)}, which the model lacks." if extra else ""
        raise DataError(
            f"{source} has no {listing(missing)}.{instead} Give the parameters ADMB's names, or "
            "declare them all in ADMB's order."
        )
    return Match(positions, [f"{listing(missing)} were found in {source.name} by position."])


def placed(values: Mapping[str, np.ndarray], found: Match, model: Model) -> dict[str, Any]:
    """The model's starts, with the file's values in their places."""
    layout = layout_of(model)
    x = layout.join({name: p.start for name, p in model.parameters.items()})
    for name, positions in found.positions.items():
        x[positions] = values[name]
    return layout.split(x)


def started_from(model: Model, path: Path, binary: bool = False) -> tuple[Model, list[str]]:
    """The model with the starts in a .pin, .par or .bar file, and notes on how they were read."""
    shapes, notes = layout_of(model).shapes, list[str]()
    if binary:
        starts = read_bar(path, shapes)
    elif is_par(path):
        values = flattened(read_par(path).values)
        found = match(values, model, path)
        starts, notes = placed(values, found, model), found.notes
    else:
        starts = read_pin(path, shapes)
    return started_by(model, starts, path), notes


def started_by(model: Model, starts: Mapping[str, Any], source: Path) -> Model:
    try:
        return started_at(model, starts)
    except ModelError as error:
        raise DataError(f"{source}: {error}") from None


def is_par(path: Path) -> bool:
    """Whether the file's names can be trusted. In a .pin they are only comments."""
    try:
        read_par(path)
    except DataError:
        return False
    return True
