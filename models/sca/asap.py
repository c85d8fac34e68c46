"""An ASAP3 input file as a stock's data and description."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from . import asap_parts as parts
from .asap_file import read_fields
from .inputs import checked
from .stock import Data, Fleet, Stock, Survey, within

UNITS = {1: "weight", 2: "numbers"}


def read_asap(path: str | PathLike[str]) -> Data:
    a = read_fields(path)
    used = np.flatnonzero(a.use_index)
    _refuse(a, used)
    data, weights = Data(), dict[str, float]()
    spawning, january = a.pointers[-2:]
    _add(a, data, "assumed_mortality", "natural mortality", a.mortality)
    _add(a, data, "maturity", "maturity", a.maturity)
    _add_weights(a, data, "weight", january)
    _add_weights(a, data, "spawning_weight", spawning)
    if a.fecundity_option:
        data["spawning_weight"] = data["spawning_weight"] * 0 + 1
    fleets = [_fleet(a, i, data, weights) for i in range(len(a.catch))]
    surveys = [_survey(a, i, data, weights, fleets) for i in used.tolist()]
    tables = [parts.settings(a.block_forms[i], a.block_settings[i]) for i in np.unique(a.blocks)]
    tables += [parts.settings(a.index_forms[i], a.index_settings[i]) for i in used]
    a.last = int(max(1, *a.phases.values(), *(table[:, 1].max() for table in tables)))
    data.stock = Stock(
        fleets=fleets,
        surveys=surveys,
        recruitment=parts.recruits(a),
        initial=parts.first_numbers(a),
        spawning_time=a.spawning_time,
        reported_ages=tuple(a.mean_f_ages.tolist()),
        mean_f_weights=(None, "numbers", "biomass")[a.mean_f_option - 1],
        extras=[parts.limits_on_f(a)],
        weights={name: float(weight) for name, weight in weights.items()},
        notes=_notes(a),
    )
    return checked(data)


def _fleet(a: Any, i: int, data: Data, weights: dict[str, float]) -> Fleet:
    name, ages = a.fleet_names[i], (int(a.fleet_ages[0][i]), int(a.fleet_ages[1][i]))
    catch, discards, released = a.catch[i], a.discards[i], a.released[i]
    field, closed = f"catch of fleet {i + 1}", catch[:, -1] == 0
    _add(a, data, f"{name}_catch", field, catch[:, -1])
    _add(a, data, f"{name}_catch_sd", "catch CVs", parts.log_sd(a.catch_cv[:, i]))
    _add_weights(a, data, f"{name}_weight", a.pointers[2 * i])
    weights[f"{name}_catch"] = a.catch_lambda[i]
    if closed.any():
        _add(a, data, f"{name}_effort", field, np.where(closed, 0.0, np.nan))
    seen = within(a.ages, ages) & _selected(a, i) & ~closed[:, None]
    _add_ages(
        a, data, f"{name}_", field, catch[:, :-1], a.catch_size[:, i], ages, seen & (released < 1)
    )
    if released.any():
        field, seen = f"discards of fleet {i + 1}", seen & (released * a.release_mortality[i] > 0)
        _add(a, data, f"{name}_released", f"release proportions of fleet {i + 1}", released)
        _add_weights(a, data, f"{name}_discard_weight", a.pointers[2 * i + 1])
        totals = np.where(seen.any(axis=1), discards[:, -1], np.nan)
        if a.discards_lambda[i] and seen.any():
            _add(a, data, f"{name}_discards", field, totals)
            _add(a, data, f"{name}_discards_sd", "discard CVs", parts.log_sd(a.discards_cv[:, i]))
            weights[f"{name}_discards"] = a.discards_lambda[i]
        sizes = a.discards_size[:, i] * (totals > 0)
        _add_ages(a, data, f"{name}_discard_", field, discards[:, :-1], sizes, ages, seen)
    blocks, index = np.unique(a.blocks[i], return_inverse=True)
    firsts = [int(a.years[np.any(np.equal(a.blocks, k), axis=0)][0]) for k in blocks]
    described = [
        (f"block_{k + 1}_selection", a.block_forms[k], a.block_settings[k], first)
        for k, first in zip(blocks, firsts, strict=True)
    ]
    return Fleet(
        name,
        selectivity=parts.selectivity(described, index),
        fishing=parts.fishing(a, i),
        units="weight",
        ages=ages,
        release_mortality=float(a.release_mortality[i]),
    )


def _survey(a: Any, i: int, data: Data, weights: dict[str, float], fleets: list[Fleet]) -> Survey:
    name, ages = a.index_names[i], (int(a.index_ages[0][i]), int(a.index_ages[1][i]))
    table, field = a.index[i], f"data of index {i + 1}"
    run = table[:, 1] > 0
    for row in np.flatnonzero(run & (table[:, 0] != a.years)):
        raise aj.DataError(
            f"{a.path}, line {a.lines[field][row]}: {field!r} has the year {table[row, 0]:g} in "
            f"the row for {a.years[row]}. Give it one row for each year, in order."
        )
    _add(a, data, f"{name}_index", field, np.where(run, table[:, 1], np.nan))
    _add(a, data, f"{name}_index_sd", field, parts.log_sd(table[:, 2]))
    _add_weights(a, data, f"{name}_weight", a.index_pointers[i])
    weights[f"{name}_index"] = a.index_lambda[i]
    if (link := a.links[i] - 1) >= 0:
        selectivity, selected = fleets[link].selectivity, _selected(a, link)
    else:
        form, settings = a.index_forms[i], a.index_settings[i]
        own = (f"{name}_selection", form, settings, int(a.years[np.argmax(run)]))
        selectivity, selected = (
            parts.selectivity([own], np.zeros(1, int)),
            _possible(form, settings),
        )
    if a.use_ages[i]:
        seen = within(a.ages, ages) & selected & run[:, None]
        _add_ages(a, data, f"{name}_", field, table[:, 3:-1], table[:, -1], ages, seen)
    return Survey(
        name,
        selectivity=selectivity,
        catchability=parts.index_catchability(a, i),
        units=UNITS[a.index_units[i]],
        age_units=UNITS.get(a.index_age_units[i], "numbers"),
        ages=ages,
        timing=(0.0, 1.0) if a.months[i] == -1 else (a.months[i] - 1) / 12,
    )


def _selected(a: Any, fleet: int) -> np.ndarray:
    return np.array([_possible(a.block_forms[k], a.block_settings[k]) for k in a.blocks[fleet]])


def _possible(form: int, table: np.ndarray) -> np.ndarray:
    """(age,), False where selectivity is fixed at 0."""
    return (form != 1) | (table[:-6, 0] != 0) | (table[:-6, 1] > 0)


def _add(a: Any, data: Data, name: str, field: str, values: np.ndarray) -> None:
    by_age = values.ndim == 2
    data[name] = pd.DataFrame(values, a.years, a.ages) if by_age else pd.Series(values, a.years)
    for year, line in zip(a.years.tolist(), a.lines[field], strict=True):
        data.places[name, year] = f"{a.path}, line {line}"


def _add_weights(a: Any, data: Data, name: str, pointer: int) -> None:
    _add(a, data, name, f"weight matrix {pointer + 1}", a.weights[pointer])


def _add_ages(
    a: Any, data: Data, prefix: str, field: str, counts: Any, size: Any, ages: Any, seen: Any
) -> None:
    """ASAP gives fish at ages that cannot be caught a constant, so they only dilute the sample."""
    total = np.sum(counts * within(a.ages, ages), axis=1)
    seen = seen & ((size > 0) & (total > 0) & (seen.sum(axis=1) > 1))[:, None]
    if seen.any():
        kept = np.sum(counts * seen, axis=1) / np.where(total > 0, total, 1.0)
        _add(a, data, f"{prefix}ages", field, np.where(seen, counts, np.nan))
        _add(a, data, f"{prefix}sample_size", field, size * kept)


def _refuse(a: Any, used: np.ndarray) -> None:
    def refusal(field: str, fault: str, row: int = 0) -> aj.DataError:
        return aj.DataError(f"{a.path}, line {a.lines[field][row]}: {field!r} {fault}")

    if a.ignore_guesses:
        raise refusal("ignore guesses", "is not supported. Set it to 0, and give the guesses.")
    for month in a.months[used]:
        if month != -1 and not 0 <= month <= 13:
            raise refusal("index months", f"has {month:g}; give 1 to 13, or -1 for the average.")
    guesses = {
        "initial numbers at age": a.initial[1:],
        "initial F": a.f,
        "initial catchability": a.q[used],
        "initial unexploited stock": a.scale,
    }
    for field, values in guesses.items():
        if np.any(values <= 0):
            raise refusal(field, "must be above 0, since its logarithm is the start.")
    for i, catch in enumerate(a.catch):
        needs_f = a.f_step_prior[0][i] or a.phases["f_steps"] <= 0 or not a.catch_lambda[i]
        lost = (a.discards[i][:, -1] > 0) & bool(a.discards_lambda[i])
        first = (a.years == a.years[0]) & bool(a.f_prior[0][i])
        for row in np.flatnonzero((catch[:, -1] == 0) & (bool(needs_f) | lost | first)):
            raise refusal(
                f"catch of fleet {i + 1}",
                "is 0, which is taken as F = 0. That is not supported together with discards, a "
                "lambda for F or its deviations, a constant F, or a lambda of 0 for the catch. "
                "Give a small catch instead.",
                int(row),
            )


def _notes(a: Any) -> list[str]:
    skipped = {"projections": a.projections, "MCMC": a.mcmc, "export to R and AGEPRO": a.export}
    asked = [f"{name}{' (asked for)' * bool(on)}" for name, on in skipped.items()]
    notes = [f"Read as ASAP3. Skipped its settings for: {', '.join(asked)}."]
    if unused := [name for name, on in zip(a.index_names, a.use_index, strict=True) if not on]:
        notes.append(f"The file turns off: {', '.join(unused)}.")
    for name, month, on in zip(a.index_names, a.months, a.use_index, strict=True):
        if on and 0 <= month < 1:
            notes.append(
                f"CHECK {name}'s month, {month:g}. January is 1, so this is before the year "
                "begins, as ASAP too takes it. A fraction t of the year is the month 1 + 12 t."
            )
    if not a.directed.all():
        notes.append("Reference points scale every fleet's F, directed or not.")
    return notes
