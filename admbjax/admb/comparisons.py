"""Our standard errors and reported quantities beside those in ADMB's .std, .cor and .rep."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from admbjax.admb import conventions
from admbjax.admb.matching import Match, base_name, own_name
from admbjax.admb.output import COR_ROWS, objective_blocks
from admbjax.admb.reference import Reference
from admbjax.errors import listing
from admbjax.estimate.result import Fit
from admbjax.model.axes import labels, subscript
from admbjax.model.data import is_static

SE_LIMIT = 0.005
CORRELATION_LIMIT = 0.005
REPORTED_LIMIT = 1e-4
"""Relative. A .std file has five digits."""
DISPLACED = 0.05
"""With random effects ADMB reports from a displaced point; this allows for it, in SE."""


class Check(NamedTuple):
    """The largest difference of one kind, the most that is allowed, and where it is."""

    name: str
    difference: float
    limit: float
    detail: str

    @property
    def passed(self) -> bool:
        return bool(self.difference <= self.limit)

    @property
    def excess(self) -> float:
        """The difference in multiples of the limit; 0 if it passed."""
        if self.passed:
            return 0.0
        return self.difference / self.limit if self.difference > self.limit > 0 else np.inf


def largest(name: str, gaps: np.ndarray, limit: float, *columns: Any) -> Check:
    """`columns` are the elements' names, our values and ADMB's. NaN counts as the largest."""
    i = int(np.argmax(np.where(np.isnan(gaps), np.inf, gaps)))
    element, ours, theirs = (column[i] for column in columns)
    return Check(name, float(gaps[i]), limit, f"{element}: {ours:.8g}, ADMB {theirs:.8g}")


def relative(ours: np.ndarray, theirs: np.ndarray, floor: Any = 0.0) -> np.ndarray:
    same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
    return np.where(same, 0.0, np.abs(ours - theirs) / (np.abs(theirs) + floor))


def uncertainty_checks(
    fit: Fit, reference: Reference, found: Match, notes: list[str]
) -> Iterator[Check]:
    if reference.std is None:
        notes.append("NOT COMPARED: standard errors, since there is no .std file.")
        return
    rows, positions, faults = _std_rows(fit, reference, found, notes)
    if faults:
        yield Check("rows of .std", len(faults), 0, listing(faults, 3))
    names = np.array(fit.estimates.layout.names(fit._axes))[positions]
    ours, theirs = conventions.standard_errors(fit)[positions], reference.std["se"].to_numpy()[rows]
    kept = ~np.isnan(ours)
    if not fit.converged or not kept.any():
        return
    if not kept.all():
        notes.append(f"NOT COMPARED: {listing(names[~kept])}, with no standard error here.")
    rows, positions, names, ours, theirs = (x[kept] for x in (rows, positions, names, ours, theirs))
    # ADMB gives a constant a standard error of rounding.
    floor = 1e-6 * np.abs(fit.estimates.flat[positions]) + 1e-12
    gaps = relative(ours, theirs, floor)
    yield largest("standard errors, relative", gaps, SE_LIMIT, names, ours, theirs)
    varies = theirs > floor
    if reference.correlation is not None and 1 < varies.sum() <= COR_ROWS:
        own = conventions.correlation(conventions.covariance(fit, positions[varies]))
        other = reference.correlation[np.ix_(rows[varies], rows[varies])]
        i, j = np.unravel_index(np.argmax(np.nan_to_num(np.abs(own - other), nan=2)), own.shape)
        pair, gap = " and ".join(names[varies][[i, j]]), np.abs(own - other)[i, [j]]
        yield largest("correlations", gap, CORRELATION_LIMIT, [pair], own[i, [j]], other[i, [j]])


def reported_checks(at: Fit, fit: Fit, reference: Reference, notes: list[str]) -> Iterator[Check]:
    """What both programs report at ADMB's estimates, which `at` holds."""
    data = {k: x for k, x in at.model.data.items() if isinstance(x, int) or not is_static(x)}
    ours = {**data, **at.estimates}
    slack = DISPLACED / REPORTED_LIMIT * bool(conventions.random_effects(at).size)
    pairs, unknown, recognised = [], [], []
    for title, block in _std_blocks(reference).items():
        name = own_name(title, at.estimates)
        if name and name not in at._parameters and np.size(ours[name]) == block.size:
            allowed = slack * np.nan_to_num(np.ravel(fit.se[name]))
            pairs.append((name, block, _gaps(ours[name], block, allowed)))
    for title, block in reference.report.items():
        shown = repr(title) if title else "the untitled block"
        if (name := own_name(title, ours)) and np.size(ours[name]) == block.size:
            # ADMB has no NaN, so its data mark what is missing by some number.
            missing = np.isnan(np.ravel(ours[name])) & (name in data)
            pairs.append((name, block, np.where(missing, 0.0, _gaps(ours[name], block))))
        elif not (equal := _equal(block, objective_blocks(at) | ours)):
            unknown.append(shown)
        elif equal != title:
            recognised.append(f"{shown} equals {equal}")
    if recognised:
        notes.append(f"In the .rep file, {listing(recognised)}.")
    if unknown:
        notes.append(f"NOT COMPARED: {listing(unknown)} in the .rep file, which the model lacks.")
    if pairs:
        name, block, gaps = max(pairs, key=lambda pair: np.nan_to_num(pair[2], nan=np.inf).max())
        elements = [subscript(name, x) for x in labels(np.shape(ours[name]), at._axes.get(name))]
        title = "reported values, relative"
        yield largest(title, gaps, REPORTED_LIMIT, elements, np.ravel(ours[name]), block)


def _gaps(ours: Any, theirs: np.ndarray, floor: Any = 0.0) -> np.ndarray:
    rounding = 1e-6 * np.abs(theirs[np.isfinite(theirs)]).max(initial=1e-6)
    return relative(np.ravel(ours).astype(float), theirs, rounding + floor)


def _equal(block: np.ndarray, ours: Mapping[str, Any]) -> str | None:
    """The quantity that has a block's values; or, for a few values, a scalar for each."""
    for name, value in ours.items():
        if np.size(value) == block.size and _gaps(value, block).max() < REPORTED_LIMIT:
            return name
    if 1 < block.size <= 10 and all(each := [_equal(x[None], ours) for x in block]):
        return " and ".join(map(str, each))
    return None


def _std_groups(reference: Reference) -> dict[str, np.ndarray]:
    """The rows of each name in the .std file."""
    groups: dict[str, list[int]] = {}
    for row, name in enumerate([] if reference.std is None else reference.std["name"]):
        groups.setdefault(base_name(name), []).append(row)
    return {name: np.array(rows) for name, rows in groups.items()}


def _std_blocks(reference: Reference) -> dict[str, np.ndarray]:
    if reference.std is None:
        return {}
    return {k: reference.std["estimate"].to_numpy()[x] for k, x in _std_groups(reference).items()}


def _std_rows(
    fit: Fit, reference: Reference, found: Match, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """(Rows of the .std file, our position for each, the names whose counts differ)."""
    none, moving = np.zeros(0, int), conventions.moving(fit)
    rows, positions, faults, unknown = [none], [none], [], []
    for title, theirs in _std_groups(reference).items():
        if title in reference.values:
            ours = found.positions.get(title, none)
            ours = ours[moving[ours]]
        elif name := own_name(title, fit.estimates):
            ours = fit.estimates.positions((name,))
        else:
            unknown.append(title)
            continue
        if ours.size == theirs.size:
            rows.append(theirs)
            positions.append(ours)
        else:
            faults.append(f"{title}: {ours.size}, ADMB {theirs.size}")
    if unknown:
        notes.append(f"NOT COMPARED: {listing(unknown)} in the .std file, which the model lacks.")
    return np.concatenate(rows), np.concatenate(positions), faults
